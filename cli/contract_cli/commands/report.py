"""`contract-env report`."""

from pathlib import Path
from typing import Annotated

import typer

from contract_cli.experiments import report_on, say_where


def command(folder: Annotated[Path, typer.Argument(help="A finished run or sweep.", metavar="DIR")]) -> None:
    """Write the page, figure and tables of a run or a sweep again."""
    report_on(folder)
    say_where(folder)
