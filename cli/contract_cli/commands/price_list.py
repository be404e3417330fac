"""`contract-env price-list`."""

from pathlib import Path
from typing import Annotated

import typer

from contract_cli.policies import InstanceArgument, OrderOption, SafeOption
from contract_cli.terminal import encoding, say, width


def command(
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
