"""Printing for people. What users wrote is shown as text, never as markup or control codes.

The model is imported inside the functions, because that loads Gymnasium and `--help` should be quick.
"""

import codecs
import io
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress

NARROWEST = 40
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def plain(text: object, encoding: str = "utf-8") -> str:
    """`text` on one line, with its control characters, and those that `encoding` lacks, spelt out."""
    from contract_env import common

    return common.plain(text, encoding)


def spell_what_is_lacking() -> None:
    """From now on, a character that the terminal lacks is spelt out, and cannot stop a command."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        from contract_env import common

        return common.spell(error)

    codecs.register_error(__name__, spell)
    for stream, errors in ((sys.stdout, __name__), (sys.stderr, __name__), (sys.stdin, "replace")):
        if isinstance(stream, io.TextIOWrapper):
            with suppress(io.UnsupportedOperation):  # Input that was read from already.
                stream.reconfigure(errors=errors)


def encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"


def width() -> int:
    """The terminal's columns; 80 if the output goes elsewhere."""
    return max(NARROWEST, shutil.get_terminal_size().columns)


def say(*paragraphs: object, indent: str = "") -> None:
    """Print each paragraph, wrapped to the terminal. `indent` starts its later lines."""
    from contract_env.common import paragraph

    for text in paragraphs:
        print(paragraph(text, width(), encoding(), indent))


def complain(message: str) -> None:
    """Print to standard error: wrapped on a terminal, and on one line in a log."""
    from contract_env.common import paragraph

    print(paragraph(message, width(), encoding()) if sys.stderr.isatty() else plain(message), file=sys.stderr)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print a table whose first `left` columns are text and whose others are figures. No cell is cut."""
    from contract_env.common import table_lines

    head, *body = ([plain(cell, encoding()) for cell in row] for row in (headers, *rows))
    print(*table_lines(head, body, range(left), width()), sep="\n")


@contextmanager
def thinking() -> Iterator[None]:
    """Shows on a terminal's standard error that work of unknown length is going on."""
    from rich.console import Console

    console = Console(stderr=True)
    with console.status("Working it out", spinner="line") if console.is_terminal else nullcontext():
        yield


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Within this, each label that work reports gets a bar on a terminal's standard error."""
    from rich import progress
    from rich.console import Console

    from contract_env.common import reporting

    console, tasks = Console(stderr=True), dict[str, progress.TaskID]()
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        "left:",
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, speed_estimate_period=600
    ) as bars:

        def report(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(plain(label, encoding())[:30], total=total, completed=done)
            elif done == 0:  # The same kind of work begins again.
                bars.reset(tasks[label])
            bars.update(tasks[label], completed=done, total=total)

        with reporting(report):
            yield report


@contextmanager
def results_only() -> Iterator[None]:
    """`progress_bars`; and what a user's policy prints goes beside them, not among the results."""
    with redirect_stdout(sys.stderr), progress_bars():
        yield
