"""`contract-env export`."""

from pathlib import Path
from typing import Annotated

import typer

from contract_cli.terminal import plain


def command(
    run: Annotated[Path, typer.Argument(help="The folder of a finished run.", metavar="RUN_DIR")],
    out: Annotated[Path, typer.Option(help="agent.zip for SB3, or agent.onnx.", metavar="FILE")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a run's agent for plain SB3 or for ONNX. Loading a zip unpickles it, so it can run code."""
    from contract_train import export

    print(f"Wrote {plain(export(run, out, overwrite=overwrite))}")
