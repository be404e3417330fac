"""`contract-env train`."""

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
from contract_cli.tables import ratio


def command(
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    out: Out,
    algo: Algo = None,
    steps: Steps = None,
    seed: Seed = None,
    resume: Resume = False,
    start: From = None,
    no_teacher: NoTeacher = False,
    safe: SafeOption = False,
) -> None:
    """Train an agent into a run folder, which `evaluate --policy DIR` loads."""
    section = train_and_report(
        source, out, resume, no_teacher, safe, algo=algo, steps=steps, seed=seed, from_=start
    )
    print(
        f"Share of the prophet, on realisations unseen in training: {ratio(section['policies'][-1], 'share')}"
    )
    say_where(out)
