"""What the commands that train have in common."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from contract_cli.terminal import INTERRUPTED, plain, progress_bars, say

SOURCE_HELP = "An instance file, a registered id, or a config."
Out = Annotated[Path, typer.Option(help="The folder to write; it must be new or empty.", metavar="DIR")]
Algo = Annotated[str | None, typer.Option(help="ppo, maskable-ppo, a2c, dqn or sac. [default: ppo]")]
Steps = Annotated[int | None, typer.Option(help="Environment steps. [default: the algorithm's]")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same agent. [default: 0]")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the last whole checkpoint in DIR.")]
NoTeacher = Annotated[bool, typer.Option("--no-teacher", help="Learn from rewards alone.")]
From = Annotated[
    str | None,
    typer.Option("--from", help="Fine-tune pretrained, or a run folder's agent.", metavar="AGENT"),
]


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
    from contract_cli.reports.page import write_report
    from contract_train.sweeps import read_summary

    summary = read_summary(folder.expanduser())
    write_report(summary, folder.expanduser())
    return summary


def say_where(folder: Path) -> None:
    print(f"Report: {plain(folder / 'report.html')}")


def train_and_report(
    source: str | None, out: Path, resume: bool, no_teacher: bool, safe: bool, **changes: Any
) -> dict[str, Any]:
    """Returns the run's section of the summary."""
    changes |= {
        "warm_start": {"steps": 0} if no_teacher else None,
        "environment": {"safe": True} if safe else None,
    }
    with resumable(), progress_bars():
        from contract_train import train

        train(source, out, resume=resume, **changes)
        section: dict[str, Any] = report_on(out)["instances"][0]
    if section["runs"][0]["training"].get("teacher") == "lookahead":
        say("The teacher was lookahead. A config that starts with `format: 2` gets the better one, planner.")
    return section
