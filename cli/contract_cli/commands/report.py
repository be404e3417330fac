"""`contract-env report`."""

from pathlib import Path
from typing import Annotated

import typer

from contract_cli.experiments import report_on, say_where


def command(
    folder: Annotated[Path, typer.Argument(help="A finished run, sweep or evaluation.", metavar="DIR")],
) -> None:
    """Write the page, figure and tables of a run, a sweep or an evaluation again."""
    from contract_cli.reports.stored import holds_evaluation, report_again

    (report_again if holds_evaluation(folder.expanduser()) else report_on)(folder.expanduser())
    say_where(folder)
