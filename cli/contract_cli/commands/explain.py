"""`contract-env explain`."""

from typing import Annotated

import typer

from contract_cli.policies import HELP, InstanceArgument, OrderOption, SafeOption, load_policy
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

    from contract_baselines.evaluation import explanation

    layout = width(), encoding()
    with redirect_stdout(sys.stderr), thinking():
        text = explanation(instance, policy, seed, order, load_policy, *layout, safe or None)
    print(text, end="")
