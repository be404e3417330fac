"""The commands for a roster's owner: `advise`, with its walk-through, and `price-list`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from contract_cli.options import POLICY, Declines, Json, Order, Overwrite, Safe, Seed, Source, Trust
from contract_cli.terminal import layout, say

app = Typer()
CostMargin = Annotated[
    str | None,
    Option(
        help="How far each true cost may be above or below the stated one. With 0, offers only just cover "
        "the stated costs. [default: 5%, or none if the instance gives ranges of costs]",
        metavar="PERCENT",
    ),
]


@app.command()
def advise(
    instance: Source,
    arrival: Annotated[
        str | None,
        Option(
            help="Who is here now, by name or number. [default: ask about each person in turn]", metavar="WHO"
        ),
    ] = None,
    given: Annotated[
        list[str] | None,
        Option(
            help="An earlier offer, as in Ana=12.5%. Write Ana=0 if you passed, and 'Ana=12.5% declined' "
            "if she turned it down. Repeat the option for each person, in order of arrival.",
            metavar="WHO=SHARE",
        ),
    ] = None,
    policy: Annotated[
        str | None, Option(help=f"{POLICY} [default: optimal if that is quick to solve, or else planner]")
    ] = None,
    order: Order = None,
    safe: Safe = None,
    declines: Declines = None,
    cost_margin: CostMargin = None,
    seed: Seed = 0,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Say what to offer the person who is here now, and why."""
    from contract_baselines.advice import read_pairs, terms_for
    from contract_cli.walking import Walk, show_advice
    from contract_env.errors import InputError
    from contract_env.instances import load_instance

    if arrival is None and (as_json or not sys.stdin.isatty()):
        raise InputError("--arrival: say who is here now; the walk-through needs a terminal, and no --json")
    loaded, pairs = load_instance(instance), read_pairs(given or ())
    terms = terms_for(instance, loaded, order, safe, declines, cost_margin)
    options: dict[str, Any] = {"policy": policy, "seed": seed, "trust": trust, **vars(terms)}
    if arrival is None:
        Walk(loaded, terms, pairs, options).run()
    else:
        show_advice(loaded, as_json, arrival=arrival, given=pairs, **options)


@app.command()
def price_list(
    instance: Source,
    out: Annotated[Path | None, Option(help="Also save the list to this CSV file.")] = None,
    order: Order = None,
    safe: Safe = None,
    declines: Declines = None,
    cost_margin: CostMargin = None,
    overwrite: Overwrite = False,
) -> None:
    """Print a table of offers to follow by hand. It says whom to hire, when, and for what share."""
    import contract_baselines as cb
    from contract_baselines.advice import terms_for
    from contract_env.instances import load_instance
    from contract_env.storage import check_writable

    if out:
        check_writable(out, overwrite=overwrite)
    loaded = load_instance(instance)
    prices = cb.PriceList(loaded, **vars(terms_for(instance, loaded, order, safe, declines, cost_margin)))
    print(prices.table(**layout()))
    if out:
        prices.save(out, overwrite=overwrite)
        say("", f"Saved to {out}")
