"""The arguments and options that several commands share."""

from typing import Annotated

import typer

HELP = "A built-in name, a run folder, module:attr, or an SB3 zip (it is unpickled, so it can run code)."
InstanceArgument = Annotated[
    str, typer.Argument(help="An instance file or a registered id.", metavar="INSTANCE")
]
OrderOption = Annotated[str | None, typer.Option(help="fixed or random. [default: the id's, or fixed]")]
SafeOption = Annotated[
    bool, typer.Option("--safe", help="Allow only offers after which everyone hired is willing to work.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
