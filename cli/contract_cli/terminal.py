"""Printing for people. What users wrote is shown as text, never as markup or control codes.

The model is imported inside the functions, because that loads Gymnasium and `--help` should be quick.
"""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any

NARROWEST = 40
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def layout() -> dict[str, Any]:
    """The terminal's `width`, which is 80 if the output goes elsewhere, and its `encoding`."""
    return {
        "width": max(NARROWEST, shutil.get_terminal_size().columns),
        "encoding": sys.stdout.encoding or "utf-8",
    }


def plain(text: object) -> str:
    """`text` on one line, with its control characters, and those that the terminal lacks, spelt out."""
    from contract_env import common

    return common.plain(text, layout()["encoding"])


def say(*paragraphs: object, indent: str = "") -> None:
    """Print each paragraph, wrapped to the terminal. `indent` starts its later lines."""
    from contract_env.common import paragraph

    for text in paragraphs:
        print(paragraph(text, indent=indent, **layout()))


def complain(message: str) -> None:
    """Print to standard error: wrapped on a terminal, and on one line in a log."""
    with redirect_stdout(sys.stderr):
        say(message, indent="  ") if sys.stderr.isatty() else print(plain(message))


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print a table and an empty line. Its first `left` columns are text, and the others figures."""
    from contract_env.common import table_lines

    head, *body = (list(map(plain, row)) for row in (headers, *rows))
    print(*table_lines(head, body, head[:left], layout()["width"]), "", sep="\n")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Within this, each label that work reports gets a bar on a terminal's standard error.

    What a user's policy prints goes there too, and not among the results.
    """
    from rich.console import Console
    from rich.progress import Progress

    from contract_env.common import reporting

    console, tasks = Console(stderr=True), {}
    bars = Progress(console=console, transient=True, speed_estimate_period=600)

    def report(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(plain(label)[:30].replace("[", "("))
        elif done == 0:  # The same kind of work begins again.
            bars.reset(tasks[label])
        bars.update(tasks[label], completed=done, total=total)

    with redirect_stdout(sys.stderr), bars if console.is_terminal else nullcontext(), reporting(report):
        yield report
