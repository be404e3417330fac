"""`contract-env reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from contract_cli.terminal import plain, print_table, progress_bars, say


def command(
    out: Annotated[Path | None, typer.Option(help="A folder for the two plots and claims.json.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the generated instances and the samples.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
) -> None:
    """Check the paper's claims. The exit status is 1 if any fails."""
    from contract_baselines.paper import METHODS, reproduce

    with progress_bars():
        report = reproduce(out, seed=seed, overwrite=overwrite)
    headers = ["verdict", "claim", "paper", "ours", "method"]
    rows = [["ok" if c.holds else "FAILED", c.name, c.paper, c.ours, c.method] for c in report.claims]
    print_table(headers, rows, left=len(headers))
    say("", *(f"{method}: {rule}." for method, rule in METHODS.items()), "")
    files = "Add --out DIR for the plots." if out is None else f"The plots are in {plain(out)}."
    say(f"{len(rows) - len(report.failed)} of {len(rows)} rows pass. {files}")
    if report.failed:
        raise typer.Exit(1)
