"""Printing for people. What users wrote is shown as text, never as markup or control codes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager


def plain(text: object) -> str:
    """`text` on one line, with its control characters spelt out."""
    import contract_env.printable as printable  # Here, because importing the package loads Gymnasium.

    return printable.plain(text)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print a table whose first `left` columns are text and whose others are numbers. No cell is cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if at < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    Console(width=1000).print(table)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Gives `report(label, done, total)`, which draws a bar for each label on a terminal's standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console, tasks = Console(stderr=True), dict[str, TaskID]()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def report(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(plain(label))
            bars.update(tasks[label], completed=done, total=total)

        yield report
