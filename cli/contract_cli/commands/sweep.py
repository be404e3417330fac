"""`contract-env sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from contract_cli.experiments import Out, report_on, resumable, say_where
from contract_cli.reports.rows import overview_table, task_table
from contract_cli.terminal import plain, print_table, progress_bars


def command(
    config: Annotated[Path, typer.Argument(help="A config with instances, algos and seeds.")],
    out: Out,
    workers: Annotated[int | None, typer.Option(help="Local processes. [default: one for each core]")] = None,
    ray: Annotated[
        str | None, typer.Option(help="Run on the Ray cluster at this address.", metavar="ADDRESS")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep finished jobs, and run the others.")] = False,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            help="Your own: a function of an id, a seed and a budget that returns a policy.",
            metavar="MODULE:NAME",
        ),
    ] = None,
) -> None:
    """Train each algorithm on each instance and seed, and write one report. Exits with 1 if a job failed."""
    with resumable(), progress_bars():
        from contract_baselines.learned import import_object
        from contract_train.sweeps import sweep

        own = {word.rpartition(":")[2]: import_object(word) for word in algorithm or ()}
        sweep(config, out, resume=resume, workers=workers, ray=ray, algorithms=own)
        summary = report_on(out)
    print("Shares of the prophet, with 95% intervals\n")
    print_table(*overview_table(summary["instances"]))
    print()
    if summary.get("benchmark"):
        print("Scores on the tasks\n")
        print_table(*task_table(summary["instances"]))
        print()
    say_where(out)
    for failure in summary["failures"]:
        print(plain(f"failed: {failure['job']}: {failure['error']}"), file=sys.stderr)
        print(*map(plain, failure.get("traceback", "").splitlines()), sep="\n", file=sys.stderr)
    raise typer.Exit(int(bool(summary["failures"])))
