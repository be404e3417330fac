"""The commands for a roster's owner: `advise`, with its walk-through, and `price-list`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from contract_cli.options import HELP, InstanceArgument, JsonOption, OrderOption, SafeOption
from contract_cli.terminal import encoding, results_only, say, width

app = typer.Typer()


@app.command()
def advise(
    instance: InstanceArgument,
    arrival: Annotated[
        str | None,
        typer.Option(help="Who is here now, by name or number. [default: ask about each]", metavar="WHO"),
    ] = None,
    given: Annotated[
        list[str] | None,
        typer.Option(
            help="An earlier offer, as in Ana=12.5%, or Ana=0 for a pass. Repeat it, in order of arrival.",
            metavar="WHO=SHARE",
        ),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help=f"{HELP} [default: the optimum if that is quick, else planner]")
    ] = None,
    order: OrderOption = None,
    safe: SafeOption = False,
    cost_margin: Annotated[
        str,
        typer.Option(
            help="Make offers that hold if each true cost is up to this much off, as in 5%.", metavar="PART"
        ),
    ] = "0",
    seed: Annotated[int, typer.Option(help="The seed of the policy's coins and of sampled futures.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Say what to offer the person who is here now, and why."""

    from contract_baselines import advise
    from contract_baselines.advice import read_margin, read_pairs
    from contract_cli.walking import Walk
    from contract_env.errors import InputError
    from contract_env.instances import load_instance, order_of, safety_of

    if arrival is None and (as_json or not sys.stdin.isatty()):
        raise InputError("--arrival: say who is here now; the walk-through needs a terminal, and no --json")
    layout = width(), encoding()
    with results_only():
        loaded, order, pairs = load_instance(instance), order_of(instance, order), read_pairs(given or ())
        options: dict[str, Any] = {
            "policy": policy,
            "order": order,
            "seed": seed,
            "safe": safety_of(instance, safe or None),
            "cost_margin": read_margin(cost_margin),
        }
        if arrival is not None:
            advice = advise(loaded, arrival=arrival, given=pairs, **options)
            answer = json.dumps(advice.to_dict(), indent=2) if as_json else advice.text(*layout)
    if arrival is None:
        Walk(loaded, pairs, options).run()
    else:
        print(answer)


@app.command()
def price_list(
    instance: InstanceArgument,
    out: Annotated[Path | None, typer.Option(help="Also save the list to this CSV file.")] = None,
    order: OrderOption = None,
    safe: SafeOption = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Tune a price list, and print it: whom to hire, when, and for what share."""
    from contract_baselines.heuristics import PriceList
    from contract_env.instances import safety_of
    from contract_env.storage import check_writable

    if out:
        check_writable(out, overwrite=overwrite)
    prices = PriceList(instance, order, safe=safety_of(instance, safe or None))
    if out:
        prices.save(out, overwrite=overwrite)
    print(prices.table(width(), encoding()))
    if out:
        say("", f"Saved to {out}")
