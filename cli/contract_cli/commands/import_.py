"""`contract-env import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from contract_cli.terminal import plain


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to read; it may be gzipped.")],
    kind: Annotated[str, Option("--as", metavar="KIND", help="roster, graph, orlib, knapsack or skills.")],
    out: Annotated[Path, Option(metavar="FILE", help="The instance file to write: .json or .yaml.")],
    name: Annotated[str | None, Option(help="The instance's name; by default the file's.")] = None,
    reward: Annotated[
        str | None,
        Option(help="Roster: additive, unit_demand, k_demand or coverage. Graph: coverage or graphic."),
    ] = None,
    k: Annotated[int | None, Option(help="How many agents count under k_demand.")] = None,
    value: Annotated[
        list[str] | None,
        Option(metavar="[SKILL=]X", help="What a skill, element or edge is worth; or repeat for each skill."),
    ] = None,
    price: Annotated[
        float | None, Option(help="The median solo price, cost / value, of synthetic numbers.")
    ] = None,
    probability: Annotated[
        str | None, Option(metavar="P|LOW:HIGH", help="Probabilities for a file that has none.")
    ] = None,
    seed: Annotated[int, Option(help="Seeds the synthetic costs and probabilities.")] = 0,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    percent: Annotated[
        bool | None, Option("--percent/--no-percent", help="Whether bare probabilities are percentages.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=HEADER", help="The column for name, cost, probability, value or skills."),
    ] = None,
    directed: Annotated[
        bool | None, Option("--directed/--undirected", help="Whether a node covers only those it points to.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the output file if it exists.")] = False,
) -> None:
    """Make an instance from a roster, graph or benchmark file."""
    from contract_env.errors import InputError
    from contract_env.instances import import_instance, save_instance
    from contract_env.storage import as_number, check_writable, document_suffix

    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"{out}: is the file being imported; choose another name")
    check_writable(out, overwrite=overwrite)
    document_suffix(out)
    worth: Any = None
    if value and len(value) == 1 and "=" not in value[0]:
        worth = as_number(value[0])
    elif value:
        worth = {skill: as_number(text) for skill, text in _pairs("--value", "SKILL=X", value).items()}
    ends: list[Any] = [None] if probability is None else probability.split(":")
    chance: Any = as_number(ends[0]) if len(ends) == 1 else tuple(map(as_number, ends))
    instance = import_instance(
        file,
        kind,
        name=name,
        reward=reward,
        k=k,
        value=worth,
        price=price,
        probability=chance,
        seed=seed,
        encoding=encoding,
        decimal=decimal,
        percent=percent,
        columns=_pairs("--column", "ROLE=HEADER", column) if column else None,
        directed=directed,
    )
    save_instance(instance, out, overwrite=overwrite)
    print(plain(f"Wrote {out}: {instance.n:,} agents, {instance.reward.kind} reward."))
    for field, how in instance.metadata["synthetic"].items():
        print(f"Synthetic {field}: {how}.")


def _pairs(option: str, form: str, items: list[str]) -> dict[str, str]:
    from contract_env.errors import InputError

    pairs = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals or key in pairs:
            raise InputError(f"{option}: expected {form}, once for each, got {item!r:.60}")
        pairs[key] = text
    return pairs
