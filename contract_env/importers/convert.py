"""From a file in another format, a frame or a graph to an instance."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from contract_env.common.checks import amounts, choice, flag, listed, probability_range, real, whole
from contract_env.common.limits import MAX_MAGNITUDE
from contract_env.errors import InputError
from contract_env.importers import benchmarks, graph, roster, skills, synthetic
from contract_env.importers.graph_tables import LAYOUTS
from contract_env.importers.numbers import DECIMAL_MARKS
from contract_env.importers.preview import Preview
from contract_env.importers.source import Reading, Source, refuse
from contract_env.importers.tables import Table, is_a, read_frame, read_workbook
from contract_env.instances.instance import Instance
from contract_env.storage.fields import as_text, section
from contract_env.storage.text import as_path, decode, naming, read_bytes


class Kind(NamedTuple):
    read: Callable[..., Source]
    """Takes the content and a `Reading`. Its keywords are the options that it is handed."""
    rewards: Collection[str]
    roles: Collection[str] = ()
    """What its columns may be. A kind that has any also reads workbooks and frames."""
    probability: tuple[float, float] = synthetic.PROBABILITY_RANGE


KINDS = {
    "roster": Kind(roster.read, roster.REWARDS, roster.ROLES),
    "graph": Kind(graph.read, graph.REWARDS, graph.ROLES),
    "orlib": Kind(benchmarks.read_orlib, ["coverage"]),
    "knapsack": Kind(benchmarks.read_knapsack, ["additive"], probability=(1, 1)),
    "skills": Kind(skills.read, ["coverage"]),
}
WORKBOOK = b"PK\x03\x04"
"""How a zip archive starts."""


def import_instance(
    path: Any,
    kind: str,
    *,
    name: str | None = None,
    reward: str | None = None,
    k: int | None = None,
    value: float | Mapping[str, float] | None = None,
    price: float | None = None,
    probability: float | tuple[float, float] | None = None,
    seed: int = 0,
    encoding: str | None = None,
    decimal: str | None = None,
    percent: bool | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    directed: bool | None = None,
    sheet: str | int | None = None,
    hidden: bool | None = None,
    ignore: str | Iterable[str] | None = None,
    skip: int | Iterable[int] | None = None,
    keep: int | Iterable[int] | None = None,
    separator: str | None = None,
    header: bool | None = None,
    layout: str | None = None,
    partial: bool | None = None,
    values: Any = None,
    spread: float | None = None,
    shared: Sequence[float] | None = None,
) -> Instance:
    """Make an instance from a roster, a graph or a benchmark file.

    What the input lacks is made up, and `metadata["synthetic"]` says what and how. A roster's costs are made
    up only if `price` asks for that. Messages spell options as flags: `--no-header` is `header=False`, and
    `--column cost=Fee` is `columns={"cost": "Fee"}`.

    Args:
        path: A file's name; or a pandas frame, for a roster or a graph; or a networkx graph.
        kind: roster, graph, orlib, knapsack or skills.
        name: The instance's name; by default the file's.
        reward: For a roster additive, unit_demand, k_demand or coverage; for a graph coverage or graphic.
        k: How many agents count under k_demand.
        value: What one skill, element or edge is worth, or a mapping from each skill to its worth. In a
            mapping, `"*"` stands for all the others.
        price: The median solo price, cost / value alone, of made-up costs or worths. It is at most 1.
        probability: Every agent's probability, or a range `(low, high)` to draw them from.
        seed: Seeds the synthetic costs and probabilities.
        encoding: The code page of a file that is not Unicode.
        decimal: The decimal mark, "." or ",".
        percent: Whether a roster's probabilities are percentages even without the sign.
        columns: The header, or the number from 1, of each role's column. A roster's roles are name, cost,
            low and high (the range of the cost), probability, value and skills; name and skills may have
            several columns. A graph's are source, target, name, weight, cost and probability, and may be
            attributes of its nodes or edges.
        directed: Whether a node covers only the nodes that it points to.
        sheet: The name of a workbook's sheet, or its number from 1.
        hidden: Whether a workbook's hidden rows are read.
        ignore: Columns or attributes to leave out.
        skip: Lines or rows to leave out, by their numbers from 1.
        keep: Lines or rows to read as they are, although they look like totals, notes or gaps.
        separator: The one character that parts the skills in a cell.
        header: Whether a graph's first row is a header.
        layout: How a graph's rows are laid out: edges, adjacency or matrix.
        partial: Read a file that seems cut short.
        values: A file, or a sheet of the roster's workbook, with two columns: a skill, and its worth. `value`
            then gives the worth of the others, or changes some.
        spread: Makes the costs private: each true cost is within this fraction of the stated one, so 0.2
            means 80% to 120%. A roster may instead give each person's lowest and highest cost.
        shared: Makes the costs private: one of these factors, all equally likely, multiplies every cost.

    Returns:
        The instance, with its agents in the input's order.

    Raises:
        InputError: The input is faulty or could be read in two ways, or an option would have no effect.

    Examples:
        >>> import networkx as nx
        >>> import_instance(nx.path_graph("abc"), "graph").reward.singles.tolist()
        [2.0, 3.0, 2.0]
    """
    return preview_import(**locals()).instance


def preview_import(
    path: Any,
    kind: str,
    *,
    name: str | None = None,
    seed: int = 0,
    encoding: str | None = None,
    **options: Any,
) -> Preview:
    """Import as `import_instance` does, with the same arguments.

    Args:
        path: A file's name, a pandas frame or a networkx graph.
        kind: roster, graph, orlib, knapsack or skills.
        name: The instance's name; by default the file's.
        seed: Seeds the synthetic costs and probabilities.
        encoding: The code page of a file that is not Unicode.
        **options: The other keywords of `import_instance`.

    Returns:
        The instance, together with how the input was read.
    """
    reader, seed = KINDS[choice("kind", kind, KINDS)], whole("seed", seed, most=2**63 - 1)
    options = {option: _checked(option, item, reader) for option, item in options.items() if item is not None}
    own, common, book = (
        _keywords(step, options) for step in (reader.read, synthetic.complete, read_workbook)
    )
    for option in sorted(options.keys() - {*own, *common, *book, "reward", "partial"}):
        raise InputError(f"{option}: does not apply to {kind} files")
    frame, network = is_a(path, "pandas", "DataFrame"), is_a(path, "networkx", "Graph")
    held = "frame" if frame else "graph" if network else None
    reading = Reading(f"the {held}" if held else str(path), options.get("partial", False))
    if "values" in common:
        common["values"] = _worths(common["values"], path, encoding, options.get("decimal"))
    name = (held or _stem(path)) if name is None else as_text("name", name)
    data = b"" if held else read_bytes(path)
    with naming(reading.path):
        content = read_frame(path, reading) if frame else path
        if held:
            refuse("without a file", encoding=encoding, **book)
        else:
            content = _content(data, reading, encoding, reader.roles, **book)
        if (network and kind != "graph") or not (reader.roles or isinstance(content, str)):
            raise InputError(f"cannot be read as {kind}")
        source = reader.read(content, reading, **own)
        origin = {"object": held} if held else {"file": as_path(path).name}
        facts = {**origin, "kind": kind, **source.facts, "options": options, "seed": seed}
        instance = synthetic.complete(source, reading, name, facts, reader.probability, **common)
    if not (instance.costs < instance.reward.singles).any():
        reading.warn("no agent is worth more than it costs; are costs and values in the same unit?")
    return Preview(instance, reading)


def _keywords(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """The options that a function takes."""
    return {option: item for option, item in options.items() if option in (function.__kwdefaults__ or ())}


def _stem(path: Any) -> str:
    """The name of `team.csv.gz` is team, and so is that of KONECT's `out.team`."""
    return re.sub(r"^out\.(?=.{5})|\.[A-Za-z]{2,8}(\.gz)?$", "", as_path(path).name, count=1)


def _content(
    data: bytes, reading: Reading, encoding: str | None, headers: Collection[str], **book: Any
) -> str | Table:
    """A file's text, or the table in a workbook."""
    if data.startswith(WORKBOOK):
        return read_workbook(data, reading, set(headers), **book)
    refuse("without a workbook", **book)
    return decode(data, encoding)


def _worths(values: str, roster: Any, encoding: str | None, decimal: str | None) -> dict[str, float]:
    """`values` names a file, or else a sheet of the roster's workbook."""
    sheet = None if as_path(values).exists() or not str(roster).endswith((".xlsx", ".xlsm")) else values
    data, reading = read_bytes(roster if sheet else values), Reading(values)
    with naming(values):
        return skills.read_worths(_content(data, reading, encoding, (), sheet=sheet), reading, decimal)


def _checked(option: str, item: Any, reader: Kind) -> Any:
    """An option in the form in which the readers take it."""
    match option:
        case "reward" | "decimal" | "layout":
            return choice(
                option, item, {"reward": reader.rewards, "decimal": DECIMAL_MARKS, "layout": LAYOUTS}[option]
            )
        case "k":
            return whole(option, item, least=1)
        case "value" if isinstance(item, Mapping):
            return {
                as_text(option, skill): real(f"value[{skill!r:.40}]", worth) for skill, worth in item.items()
            }
        case "value" | "price":
            return real(option, item, 1 / MAX_MAGNITUDE, 1 if option == "price" else MAX_MAGNITUDE)
        case "spread":
            return real(option, item, 0, 1)
        case "shared":
            return amounts(option, item).tolist()
        case "probability":
            with naming(option):
                return list(probability_range(item if isinstance(item, list | tuple) else [item, item]))
        case "separator" if not isinstance(item, str) or len(item) != 1:
            raise InputError(f"separator: expected one character, got {item!r:.40}")
        case "values" | "sheet" | "separator":
            return as_text(option, os.fspath(item) if isinstance(item, os.PathLike) else item)
        case "ignore" | "skip" | "keep":
            return _several(option, item, as_text if option == "ignore" else whole)
        case "columns":
            chosen = section(option, item, (), reader.roles)
            columns = {role: _several(f"columns.{role}", given, as_text) for role, given in chosen.items()}
            for role, headers in columns.items():
                if len(headers) != 1 and not (headers and role in ("name", "skills")):
                    raise InputError(f"columns.{role}: expected one column, got {len(headers)}")
            return columns
    return flag(option, item)


def _several(field: str, items: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    return [
        check(field, item) for item in ([items] if isinstance(items, str | int) else listed(field, items))
    ]
