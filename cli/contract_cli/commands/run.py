"""`contract-env run`."""

from typing import Annotated

import typer

from contract_cli.experiments import (
    SOURCE_HELP,
    Algo,
    From,
    NoTeacher,
    Out,
    Resume,
    Seed,
    Steps,
    say_where,
    train_and_report,
)
from contract_cli.policies import SafeOption
from contract_cli.reports.rows import training_table
from contract_cli.tables import print_results
from contract_cli.terminal import print_table


def command(
    out: Out,
    source: Annotated[
        str | None, typer.Argument(help=f"{SOURCE_HELP} [default: OnlineContract-Coverage50-v0]")
    ] = None,
    algo: Algo = None,
    steps: Steps = None,
    seed: Seed = None,
    resume: Resume = False,
    start: From = None,
    no_teacher: NoTeacher = False,
    safe: SafeOption = False,
) -> None:
    """Train an agent, and compare it with the paper's policy, the heuristics and the prophet."""
    section = train_and_report(
        source, out, resume, no_teacher, safe, algo=algo, steps=steps, seed=seed, from_=start
    )
    print_results(section)
    print()
    print_table(*training_table(section))
    print()
    say_where(out)
