"""`contract-env safety`."""

import json
from typing import Annotated

import typer

from contract_cli.policies import JsonOption, OrderOption
from contract_cli.terminal import print_table, progress_bars, say


def command(
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            help="Instance files or registered ids. [default: the suite]", metavar="[INSTANCE]..."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(help="How many realisations to sample.")] = 2000,
    seed: Annotated[int, typer.Option(help="The seed of the realisations.")] = 0,
    order: OrderOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what it costs to promise that nobody is paid for nothing."""

    from contract_baselines import SUITE, price_of_safety
    from contract_env.common import NONE, track

    with progress_bars():
        found = {
            name: price_of_safety(name, episodes=episodes, seed=seed, order=order)
            for name in track(instances or SUITE, "instances")
        }
    if as_json:
        print(json.dumps({name: results.to_dict() for name, results in found.items()}, indent=2))
        return
    rows = [
        [name, *(f"{each:z.3f}" if each else NONE for each in (free.share, safe.share, free.lead["safe"]))]
        for name, results in found.items()
        for free, safe in [results.policies]
    ]
    print_table(["share of the prophet", "free", "safe", "price of safety"], rows)
    say(
        "",
        "Brackets are 95% intervals.",
        *dict.fromkeys(note for each in found.values() for note in each.notes),
    )
