"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

POLICY = "A built-in name, a run folder, module:attr, or an SB3 zip."
Source = Annotated[str, Argument(help="An instance file or a registered id.", metavar="INSTANCE")]
Policy = Annotated[str, Option(help=POLICY)]
Episodes = Annotated[int, Option(help="How many episodes to sample.")]
Seed = Annotated[int, Option(help="Seeds everything that is random. The same seed gives the same output.")]
Order = Annotated[
    str | None, Option(help="The order of arrival: fixed or random. [default: the id's, or fixed]")
]
Safe = Annotated[
    bool | None, Option("--safe", help="Allow only offers after which everyone hired is willing to work.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
