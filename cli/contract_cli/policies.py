"""The `--policy` option, which may also name a run folder or an SB3 zip."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from contract_baselines.policy import Policy
    from contract_env.instances import Instance

HELP = "A built-in name, a run folder, module:attr, or an SB3 zip (it is unpickled, so it can run code)."
InstanceArgument = Annotated[
    str, typer.Argument(help="An instance file or a registered id.", metavar="INSTANCE")
]
OrderOption = Annotated[str | None, typer.Option(help="fixed or random. [default: the id's, or fixed]")]
SafeOption = Annotated[
    bool, typer.Option("--safe", help="Allow only offers after which everyone hired is willing to work.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def name_or_policy(word: str, instance: "Instance", order: str, safe: bool = False) -> "str | Policy":
    """A file is loaded. A name stays as it is, so that its policy can be built anew for each instance."""
    from contract_baselines.catalogue import POLICIES

    is_name = word in POLICIES or (":" in word and "/" not in word and not Path(word).exists())
    return word if is_name else load_policy(word, instance, order, safe)


def load_policy(word: str, instance: "Instance", order: str, safe: bool = False) -> "Policy":
    """A built-in name wins over a folder of that name; write ./name for the folder."""
    from contract_baselines.catalogue import POLICIES
    from contract_baselines.learned import as_policy
    from contract_env.errors import InputError

    if word.lower().endswith(".zip") and not Path(word).is_dir():
        from contract_train import load_zip

        return load_zip(word, instance)
    if word.lower().endswith(".onnx") and Path(word).is_file():
        raise InputError(f"{word}: an ONNX file is for other programs; name its run folder or a .zip")
    if word not in POLICIES and (Path(word).exists() or "/" in word):
        from contract_train import load_agent

        return load_agent(word, instance)
    return as_policy(word, instance, order, safe)
