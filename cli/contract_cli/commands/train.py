"""The commands that train, and those that read their folders: `export` and `report`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from contract_cli.options import SafeOption
from contract_cli.tables import overview_table, print_results, task_table, training_table
from contract_cli.terminal import INTERRUPTED, plain, print_table, progress_bars, say

app = typer.Typer()

Out = Annotated[Path, typer.Option(help="The folder to write; it must be new or empty.", metavar="DIR")]


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(
            "Interrupted. The same command with --resume goes on from the last checkpoint.", file=sys.stderr
        )
        raise typer.Exit(INTERRUPTED) from None


def report_on(folder: Path) -> dict[str, Any]:
    """Write the report of a run or a sweep, and return its summary."""
    from contract_cli.report import write_report
    from contract_train.sweeps import read_summary

    summary = read_summary(folder.expanduser())
    write_report(summary, folder.expanduser())
    return summary


def say_where(folder: Path) -> None:
    print(f"Report: {plain(folder / 'report.html')}")


@app.command("run", help="Another name for train.")
@app.command()
def train(
    out: Out,
    source: Annotated[
        str | None,
        typer.Argument(
            help="An instance file, a registered id, or a config. [default: OnlineContract-Coverage50-v0]"
        ),
    ] = None,
    algo: Annotated[
        str | None, typer.Option(help="ppo, maskable-ppo, a2c, dqn or sac. [default: ppo]")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps. [default: the algorithm's]")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same agent. [default: 0]")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last whole checkpoint in DIR.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option("--from", help="Fine-tune pretrained, or a run folder's agent.", metavar="AGENT"),
    ] = None,
    no_teacher: Annotated[bool, typer.Option("--no-teacher", help="Learn from rewards alone.")] = False,
    safe: SafeOption = False,
) -> None:
    """Train an agent into a run folder, and compare it with the baselines and the prophet."""
    changes: dict[str, Any] = {
        "warm_start": {"steps": 0} if no_teacher else None,
        "environment": {"safe": True} if safe else None,
    }
    with resumable(), progress_bars():
        from contract_train import train

        train(source, out, resume=resume, algo=algo, steps=steps, seed=seed, from_=start, **changes)
        section = report_on(out)["instances"][0]
    if section["runs"][0]["training"].get("teacher") == "lookahead":
        say("The teacher was lookahead. A config that starts with `format: 2` gets the better one, planner.")
    print_results(section)
    print()
    print_table(*training_table(section))
    print()
    say_where(out)


@app.command()
def sweep(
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


@app.command()
def export(
    run: Annotated[Path, typer.Argument(help="The folder of a finished run.", metavar="RUN_DIR")],
    out: Annotated[Path, typer.Option(help="agent.zip for SB3, or agent.onnx.", metavar="FILE")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a run's agent for plain SB3 or for ONNX. Loading a zip unpickles it, so it can run code."""
    from contract_train import export

    print(f"Wrote {plain(export(run, out, overwrite=overwrite))}")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A finished run, sweep or evaluation.", metavar="DIR")],
) -> None:
    """Write the page, figure and tables of a run, a sweep or an evaluation again."""
    from contract_cli.report import holds_evaluation, report_again

    (report_again if holds_evaluation(folder.expanduser()) else report_on)(folder.expanduser())
    say_where(folder)
