"""From a file in another format, a frame or a graph to an instance."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from contract_env.common.checks import choice, whole
from contract_env.errors import InputError
from contract_env.importers import graph, knapsack, orlib, roster, skills, synthetic
from contract_env.importers.graphs.networks import is_network
from contract_env.importers.options import checked
from contract_env.importers.preview import Preview
from contract_env.importers.rosters.sheet import holds_roster
from contract_env.importers.source import ImportOptions, Sets, Source
from contract_env.importers.tables.cells import CellTable
from contract_env.importers.tables.frames import is_frame, read_frame
from contract_env.importers.tables.headers import ROLES
from contract_env.importers.tables.workbook import read_workbook
from contract_env.importers.worths import WORKBOOK, read_worths
from contract_env.instances.instance import Instance
from contract_env.rewards.coverage import Coverage
from contract_env.storage.fields import as_text
from contract_env.storage.text import as_file_text, as_path, naming, read_bytes


class Kind(NamedTuple):
    read: Callable[[Any, ImportOptions], Source]
    """Takes the file's text, or else a table if `fits` is given."""
    options: tuple[str, ...]
    """Those that mean something for it, besides `reward` and `probability`."""
    rewards: tuple[str, ...]
    probability: tuple[float, float] = synthetic.PROBABILITY_RANGE
    roles: tuple[str, ...] = ()
    fits: Callable[[CellTable, ImportOptions], bool] | None = None
    """Whether a workbook's sheet may be the one to read."""


_TABULAR = ("value", "price", "decimal", "columns", "ignore", "skip", "partial", "sheet", "hidden")
KINDS = {
    "roster": Kind(
        roster.read,
        (*_TABULAR, "k", "percent", "keep", "separator", "values"),
        roster.REWARDS,
        roles=tuple(ROLES),
        fits=holds_roster,
    ),
    "graph": Kind(
        graph.read,
        (*_TABULAR, "directed", "header", "layout"),
        graph.REWARDS,
        roles=graph.ROLES,
        fits=lambda *_: True,
    ),
    "orlib": Kind(orlib.read, ("value", "price", "partial"), ("coverage",)),
    "knapsack": Kind(knapsack.read, ("decimal", "partial"), ("additive",), probability=(1.0, 1.0)),
    "skills": Kind(skills.read, ("value", "values", "price"), ("coverage",)),
}
SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".mtx", ".edges", ".xlsx", ".xlsm", ".graphml", ".gml")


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
) -> Instance:
    """Make an instance from a roster, a graph or a benchmark file.

    What the input lacks is made up, and `metadata["synthetic"]` says what and how. A reading that its owner
    should check comes with an `InputWarning`. Messages spell options as flags: `--no-header` is
    `header=False`, and `--column cost=Fee` is `columns={"cost": "Fee"}`.

    Args:
        path: A file's name; or a pandas frame, for a roster or a graph; or a networkx graph.
        kind: roster, graph, orlib, knapsack or skills.
        name: The instance's name; by default the file's.
        reward: For a roster additive, unit_demand, k_demand or coverage; for a graph coverage or graphic.
        k: How many agents count under k_demand.
        value: What one skill, element or edge is worth, or a mapping from each skill to its worth. In a
            mapping, `"*"` stands for all the others.
        price: The median solo price, cost / value, that synthetic costs or worths aim at.
        probability: Every agent's probability, or a range `(low, high)` to draw them from.
        seed: Seeds the synthetic costs and probabilities.
        encoding: The code page of a file that is not Unicode.
        decimal: The decimal mark, "." or ",".
        percent: Whether a roster's probabilities are percentages even without the sign.
        columns: The header, or the number from 1, of each role's column. A roster's roles are name, cost,
            probability, value and skills; name and skills may have several columns. A list of edges has
            source, target and weight. In a networkx, GraphML or GML graph, the attribute that holds the name,
            cost, probability or weight.
        directed: Whether a node covers only the nodes that it points to.
        sheet: The name of a workbook's sheet, or its number from 1.
        hidden: Whether a workbook's hidden rows are read.
        ignore: Columns or attributes to leave out.
        skip: Lines or rows to leave out, by their numbers from 1.
        keep: Lines or rows that are agents, although they look like totals or notes.
        separator: The one character that parts the skills in a cell.
        header: Whether a graph's first row is a header.
        layout: How a graph's rows are laid out: edges, adjacency or matrix.
        partial: Read a file that seems cut short.
        values: A file, or a sheet of the roster's workbook, with two columns: a skill, and its worth. `value`
            then gives the worth of the others, or changes some.

    Returns:
        The instance, with its agents in the input's order.

    Raises:
        InputError: The input is faulty or could be read in two ways, an option would have no effect, or the
            format needs an extra that is not installed.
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
    """What `import_instance` gives, together with how it read the input."""
    reader = KINDS[choice("kind", kind, KINDS)]
    for option, item in options.items():
        if item is not None and option not in ("reward", "probability", *reader.options):
            raise InputError(f"{option}: does not apply to {kind} files")
    held = "frame" if is_frame(path) else "graph" if is_network(path) else None
    request = ImportOptions(
        f"the {held}" if held else str(path), **checked(options, reader.rewards, reader.roles)
    )
    if request.values:
        request.reading.worths = read_worths(request.values, path, request.decimal, encoding)
    seed = whole("seed", seed, most=2**63 - 1)
    default = held or _stem(path)
    name = default if name is None else as_text("name", name)
    content = _content(path, kind, held, None if encoding is None else as_text("encoding", encoding), request)
    with naming(request.path):
        source = reader.read(content, request)
        _refuse_unused(source, request)
        origin = {"object": held} if held else {"file": as_path(path).name}
        facts = {**origin, "kind": kind, **source.facts, "options": request.options(), "seed": seed}
        instance = _complete(source, request, reader, seed, name, facts)
    if not (instance.costs < instance.reward.singles).any():
        request.warn("no agent is worth more than it costs; are costs and values in the same unit?")
    return Preview(instance, request.reading)


def _stem(path: Any) -> str:
    file = as_path(path)
    unpacked = file.with_suffix("") if file.suffix == ".gz" else file
    return unpacked.stem if unpacked.suffix.lower() in SUFFIXES else unpacked.name.removeprefix("out.")


def _content(path: Any, kind: str, held: str | None, encoding: str | None, request: ImportOptions) -> Any:
    """Text, a table or a networkx graph."""
    fits, data = KINDS[kind].fits, b"" if held else read_bytes(path)
    workbook = fits is not None and data.startswith(WORKBOOK)
    with naming(request.path):
        if encoding is not None and (held or workbook):
            raise InputError("encoding: does not apply, since this is not text")
        if fits and workbook:
            return read_workbook(data, request, fits)
        request.refuse("without a workbook", "sheet", "hidden")
        if held and (fits is None or (held == "graph" and kind != "graph")):
            raise InputError(f"cannot be read as {kind}")
        if held == "frame":
            request.reading.form = "a table"
            return read_frame(path)
    return path if held else as_file_text(data, path, encoding)


def _complete(
    source: Source, request: ImportOptions, reader: Kind, seed: int, name: str, origin: dict[str, Any]
) -> Instance:
    made_up = dict(source.synthetic)
    metadata: dict[str, Any] = {"source": origin, "synthetic": made_up}
    reward, costs, probabilities = source.reward, source.costs, source.probabilities
    if isinstance(reward, Sets):
        weights, made_up["weights"] = synthetic.weigh(reward, costs, request)
        if reward.skills:
            metadata["skills"] = reward.skills
        reward = Coverage(weights, reward.covers)
    if request.value is not None or request.values:  # What the user gave is not made up.
        request.reading.roles["worth"] = made_up.pop("weights", "") or made_up.pop("values")
    for_costs, for_probabilities = np.random.default_rng(seed).spawn(2)
    if costs is None:
        median = synthetic.median_price(request, reward.n)
        costs, made_up["costs"] = synthetic.draw_costs(reward.singles, median, for_costs)
    if probabilities is None:
        low, high = request.probability or reader.probability
        probabilities, made_up["probabilities"] = synthetic.draw_probabilities(
            reward.n, low, high, for_probabilities
        )
    return Instance(costs, probabilities, reward, name=name, names=source.names, metadata=metadata)


def _refuse_unused(source: Source, request: ImportOptions) -> None:
    weighed = isinstance(source.reward, Sets)
    if request.probability is not None and source.probabilities is not None:
        raise InputError("probability: does not apply, since the file has its own")
    if request.percent is not None and source.probabilities is None:
        raise InputError("percent: does not apply, since the file has no probabilities")
    if (request.value is not None or request.values) and not weighed and "values" not in source.synthetic:
        raise InputError("value: does not apply, since the file has its own")
    if (
        request.price is not None
        and source.costs is not None
        and not (weighed and request.value is None and not request.values)
    ):
        raise InputError("price: does not apply, since both costs and values are known")
