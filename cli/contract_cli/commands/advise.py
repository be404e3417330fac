"""The commands for a roster's owner: `advise`, with its walk-through, and `price-list`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

import contract_baselines as cb
from contract_cli.options import POLICY, Json, Order, Overwrite, Safe, Seed, Source
from contract_cli.terminal import layout, say

app = Typer()


@app.command()
def advise(
    instance: Source,
    arrival: Annotated[
        str | None,
        Option(help="Who is here now, by name or number. [default: ask about each]", metavar="WHO"),
    ] = None,
    given: Annotated[
        list[str] | None,
        Option(
            help="An earlier offer, as in Ana=12.5%, or Ana=0 for a pass. Repeat it, in order of arrival.",
            metavar="WHO=SHARE",
        ),
    ] = None,
    policy: Annotated[
        str | None, Option(help=f"{POLICY} [default: the optimum if that is quick, else planner]")
    ] = None,
    order: Order = None,
    safe: Safe = None,
    cost_margin: Annotated[
        str,
        Option(
            help="Make offers that hold if each true cost is up to this much off, as in 5%.", metavar="PART"
        ),
    ] = "0",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Say what to offer the person who is here now, and why."""
    from contract_baselines.advice import read_pairs
    from contract_cli.walking import Walk, show_advice
    from contract_env.errors import InputError
    from contract_env.instances import load_instance, order_of, safety_of

    if arrival is None and (as_json or not sys.stdin.isatty()):
        raise InputError("--arrival: say who is here now; the walk-through needs a terminal, and no --json")
    options: dict[str, Any] = {"order": order_of(instance, order), "safe": safety_of(instance, safe)}
    options |= {"policy": policy, "seed": seed, "cost_margin": cost_margin}
    loaded, pairs = load_instance(instance), read_pairs(given or ())
    if arrival is None:
        Walk(loaded, pairs, options).run()
    else:
        show_advice(loaded, as_json, arrival=arrival, given=pairs, **options)


@app.command()
def price_list(
    instance: Source,
    out: Annotated[Path | None, Option(help="Also save the list to this CSV file.")] = None,
    order: Order = None,
    safe: Safe = None,
    overwrite: Overwrite = False,
) -> None:
    """Tune a price list, and print it: whom to hire, when, and for what share."""
    from contract_env.instances import safety_of
    from contract_env.storage import check_writable

    if out:
        check_writable(out, overwrite=overwrite)
    prices = cb.PriceList(instance, order, safe=safety_of(instance, safe))
    print(prices.table(**layout()))
    if out:
        prices.save(out, overwrite=overwrite)
        say("", f"Saved to {out}")
