"""The commands that train, and those that read their folders: `export` and `report`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from contract_cli.options import Declines, Overwrite, Safe, Trust
from contract_cli.terminal import INTERRUPTED, plain, print_table, progress_bars, say

app = Typer()

Resume = Annotated[
    bool, Option("--resume", help="Continue the unfinished work in DIR from its last checkpoint.")
]
Out = Annotated[Path, Option(help="The folder to write; it must be new or empty.", metavar="DIR")]


@contextmanager
def resumable() -> Iterator[None]:
    try:
        with progress_bars():
            yield
    except KeyboardInterrupt:
        print(
            "Interrupted. The same command with --resume goes on from the last checkpoint.", file=sys.stderr
        )
        raise Exit(INTERRUPTED) from None


def say_where(folder: Path) -> None:
    print(f"Report: {plain(folder / 'report.html')}")


@app.command("run", help="Another name for train.")
@app.command()
def train(
    out: Out,
    source: Annotated[
        str | None,
        Argument(
            help="An instance file, a registered id, or a config. [default: OnlineContract-Coverage50-v0]"
        ),
    ] = None,
    algo: Annotated[
        str | None, Option(help="The algorithm: ppo, maskable-ppo, a2c, dqn or sac. [default: ppo]")
    ] = None,
    steps: Annotated[
        int | None,
        Option(help="How many environment steps to train for. [default: depends on the algorithm]"),
    ] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same agent. [default: 0]")] = None,
    resume: Resume = False,
    start: Annotated[
        str | None,
        Option(
            "--from",
            help="Start from a trained agent: a run folder, or the word pretrained.",
            metavar="AGENT",
        ),
    ] = None,
    no_teacher: Annotated[
        bool, Option("--no-teacher", help="Learn from rewards alone, without first imitating a planner.")
    ] = False,
    safe: Safe = None,
    declines: Declines = None,
    trust: Trust = False,
) -> None:
    """Train an agent into a run folder. It is then compared with the baselines and the prophet."""
    import contract_train as ct
    from contract_cli import report, tables

    changes: dict[str, Any] = {
        "warm_start": {"steps": 0} if no_teacher else None,
        "environment": {rule: True for rule, on in (("safe", safe), ("declines", declines)) if on} or None,
    }
    with resumable():
        ct.train(
            source, out, resume=resume, trust=trust, algo=algo, steps=steps, seed=seed, from_=start, **changes
        )
        section = report.report_on(out)["instances"][0]
    if section["runs"][0]["training"].get("teacher") == "lookahead":
        say("The teacher was lookahead. A config that starts with `format: 2` gets the better one, planner.")
    tables.print_results(section)
    print()
    print_table(*tables.training_table(section))
    say_where(out)


@app.command()
def sweep(
    config: Annotated[Path, Argument(help="A config with instances, algos and seeds.")],
    out: Out,
    workers: Annotated[
        int | None, Option(help="How many local processes train at once. [default: one for each core]")
    ] = None,
    ray: Annotated[
        str | None, Option(help="Run on the Ray cluster at this address.", metavar="ADDRESS")
    ] = None,
    resume: Resume = False,
    algorithm: Annotated[
        list[str] | None,
        Option(
            help="Your own algorithm: a function that takes an id, a seed and a number of steps, and returns "
            "a policy.",
            metavar="MODULE:NAME",
        ),
    ] = None,
    trust: Trust = False,
) -> None:
    """Train each algorithm on each instance and seed. The exit status is 1 if a job failed."""
    import contract_train as ct
    from contract_baselines.learned import import_object
    from contract_cli import report, tables

    with resumable():
        own = {word.rpartition(":")[2]: import_object(word) for word in algorithm or ()}
        ct.sweep(config, out, resume=resume, trust=trust, workers=workers, ray=ray, algorithms=own)
        summary = report.report_on(out)
    print("Shares of the prophet, with 95% intervals\n")
    print_table(*tables.overview_table(summary["instances"]))
    if summary.get("benchmark"):
        print("Scores on the tasks\n")
        print_table(*tables.task_table(summary))
    say_where(out)
    for failure in summary["failures"]:
        lines = f"failed: {failure['job']}: {failure['error']}\n{failure.get('traceback', '')}"
        print(*map(plain, lines.splitlines()), sep="\n", file=sys.stderr)
    raise Exit(int(bool(summary["failures"])))


@app.command()
def export(
    run: Annotated[Path, Argument(help="The folder of a finished run.", metavar="RUN_DIR")],
    out: Annotated[Path, Option(help="The file to write: a .zip for SB3, or an .onnx file.", metavar="FILE")],
    overwrite: Overwrite = False,
) -> None:
    """Write a run's agent for plain SB3 or for ONNX."""
    import contract_train as ct

    print(f"Wrote {plain(ct.export(run, out, overwrite=overwrite))}")


@app.command()
def report(
    folder: Annotated[Path, Argument(help="A finished run, sweep or evaluation.", metavar="DIR")],
) -> None:
    """Write the report of a run, sweep or evaluation again."""
    from contract_cli.report import report_on

    report_on(folder)
    say_where(folder)
