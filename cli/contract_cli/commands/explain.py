"""`contract-env explain`."""

from typing import Annotated, Any

import typer

from contract_cli.policies import HELP, InstanceArgument, OrderOption, SafeOption
from contract_cli.terminal import encoding, thinking, width


def command(
    instance: InstanceArgument,
    policy: Annotated[str, typer.Option(help=HELP)] = "tuned-price",
    seed: Annotated[int, typer.Option(help="The seed, as the environment's reset takes it.")] = 0,
    order: OrderOption = None,
    safe: SafeOption = False,
) -> None:
    """Show one episode of a policy, decision by decision, beside the prophet's team."""
    import sys
    from contextlib import redirect_stdout

    from contract_baselines.evaluation import explain

    layout: dict[str, Any] = {"width": width(), "encoding": encoding()}
    with redirect_stdout(sys.stderr), thinking():
        text = explain(instance, policy, seed=seed, order=order, safe=safe or None, **layout)
    print(text, end="")
