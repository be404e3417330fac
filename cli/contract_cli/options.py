"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

POLICY = (
    "A built-in name (see the command list), a run folder, your own module:name, or an SB3 zip. A zip that "
    """does not record its settings takes them after its name, as in 'model.zip:{"actions":"grid"}'."""
)
Source = Annotated[str, Argument(help="An instance file or a registered id.", metavar="INSTANCE")]
Policy = Annotated[str, Option(help=POLICY)]
Episodes = Annotated[int, Option(help="How many episodes to sample.")]
Seed = Annotated[int, Option(help="Seeds everything that is random. The same seed gives the same output.")]
Order = Annotated[
    str | None,
    Option(help="The order of arrival: fixed or random. [default: fixed, unless the id says otherwise]"),
]
Safe = Annotated[
    bool | None, Option("--safe", help="Allow only offers after which everyone hired is willing to work.")
]
Declines = Annotated[
    bool | None,
    Option("--declines", help="Let an agent turn down an offer that does not cover its true cost."),
]
Trust = Annotated[
    bool,
    Option(
        "--trust",
        help="Let files run code: unpickle a zip or a saved policy, or import a module that a config names.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of text.")]
