"""`contract-env evaluate`."""

from typing import Annotated

import typer

from contract_cli.policies import HELP, InstanceArgument, load_policy
from contract_cli.tables import print_results
from contract_cli.terminal import progress_bars


def command(
    instance: InstanceArgument,
    policy: Annotated[list[str] | None, typer.Option(help=f"{HELP} Repeat it for several.")] = None,
    episodes: Annotated[int, typer.Option(help="How many realisations to sample.")] = 2000,
    seed: Annotated[int, typer.Option(help="The seed of the realisations.")] = 0,
    order: Annotated[str | None, typer.Option(help="fixed or random. [default: the id's, or fixed]")] = None,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--sample", help="Enumerate, or sample. [default: enumerate if small]"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Compare policies with the prophet, on the same realisations."""
    import json
    import sys
    from contextlib import redirect_stdout

    from contract_baselines.catalogue import usual_baselines
    from contract_baselines.evaluation import evaluate
    from contract_env.instances import load_instance, order_of

    # A user's policy may print, and standard output is for the results alone.
    with redirect_stdout(sys.stderr), progress_bars() as report:
        loaded, order = load_instance(instance), order_of(instance, order)
        policies = [load_policy(word, loaded, order) for word in policy or usual_baselines(loaded)]
        results = evaluate(
            loaded, policies, episodes=episodes, seed=seed, order=order, exact=exact, progress=report
        )
    if as_json:
        print(json.dumps(results.to_dict(), indent=2))
    else:
        print_results(results.to_dict())
