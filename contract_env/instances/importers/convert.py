"""From a file in another format to an instance."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from contract_env.checks import choice, flag, listed, real, whole
from contract_env.errors import InputError
from contract_env.instances.importers import graph, knapsack, orlib, roster, skills, synthetic
from contract_env.instances.importers.numbers import DECIMAL_MARKS
from contract_env.instances.importers.sheet import ROLES
from contract_env.instances.importers.source import Request, Sets, Source
from contract_env.instances.instance import Instance
from contract_env.limits import MAX_MAGNITUDE
from contract_env.rewards.coverage import Coverage
from contract_env.storage.fields import as_text, section
from contract_env.storage.text import PathLike, as_path, naming, read_text


class Kind(NamedTuple):
    read: Callable[[str, Request], Source]
    options: tuple[str, ...]
    """Those that mean something for it, besides `probability`."""
    rewards: tuple[str, ...]
    probability: tuple[float, float] = synthetic.PROBABILITY_RANGE


KINDS = {
    "roster": Kind(roster.read, ("k", "value", "price", "decimal", "percent", "columns"), roster.REWARDS),
    "graph": Kind(graph.read, ("value", "price", "decimal", "directed"), graph.REWARDS),
    "orlib": Kind(orlib.read, ("value", "price"), ("coverage",)),
    "knapsack": Kind(knapsack.read, ("decimal",), ("additive",), probability=(1.0, 1.0)),
    "skills": Kind(skills.read, ("value", "price"), ("coverage",)),
}
SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".mtx", ".edges")


def import_instance(
    path: PathLike,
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
    columns: Mapping[str, str] | None = None,
    directed: bool | None = None,
) -> Instance:
    """Read a file whose `kind` is roster, graph, orlib, knapsack or skills.

    What the file lacks is made up, and `metadata["synthetic"]` says what and how. An option that would
    have no effect is an error.

    Args:
        name: The instance's name; by default the file's.
        reward: For a roster additive, unit_demand, k_demand or coverage; for a graph coverage or graphic.
        k: How many agents count under k_demand.
        value: What one skill, element or edge is worth, or a mapping from each skill to its worth.
        price: The median solo price, cost / value, that synthetic costs or worths aim at.
        probability: Every agent's probability, or a range `(low, high)` to draw them from.
        seed: Seeds the synthetic costs and probabilities.
        encoding: The code page of a file that is not Unicode.
        decimal: The decimal mark, "." or ",".
        percent: Whether a roster's probabilities are percentages even without the sign.
        columns: The header of a roster's name, cost, probability, value or skills column, by role.
        directed: Whether a node covers only the nodes that it points to.
    """
    reader, file = KINDS[choice("kind", kind, KINDS)], as_path(path)
    request = Request(
        str(path),
        reward=None if reward is None else choice("reward", reward, reader.rewards),
        k=None if k is None else whole("k", k, least=1),
        value=None if value is None else _value(value),
        price=None if price is None else real("price", price, 1 / MAX_MAGNITUDE, 1),
        probability=None if probability is None else _range(probability),
        decimal=None if decimal is None else _decimal(decimal),
        percent=None if percent is None else flag("percent", percent),
        columns=None if columns is None else _columns(columns),
        directed=None if directed is None else flag("directed", directed),
    )
    options = {key: item for key, item in asdict(request).items() if item is not None and key != "path"}
    for option in options:
        if option not in ("reward", "probability", *reader.options):
            raise InputError(f"{option}: does not apply to {kind} files")
    seed = whole("seed", seed, most=2**63 - 1)
    unpacked = file.with_suffix("") if file.suffix == ".gz" else file
    default = unpacked.stem if unpacked.suffix.lower() in SUFFIXES else unpacked.name.removeprefix("out.")
    name = default if name is None else as_text("name", name)
    text = read_text(path, None if encoding is None else as_text("encoding", encoding))
    with naming(path):
        source = reader.read(text, request)
        _refuse_unused(source, request)
        given = {key: list(item) if isinstance(item, tuple) else item for key, item in options.items()}
        origin = {"file": file.name, "kind": kind, **source.facts, "options": given, "seed": seed}
        instance = _complete(source, request, reader, seed, name, origin)
    if not (instance.costs < instance.reward.singles).any():
        request.warn("no agent is worth more than it costs; are costs and values in the same unit?")
    return instance


def _complete(
    source: Source, request: Request, reader: Kind, seed: int, name: str, origin: dict[str, Any]
) -> Instance:
    made_up = dict(source.synthetic)
    metadata: dict[str, Any] = {"source": origin, "synthetic": made_up}
    reward, costs, probabilities = source.reward, source.costs, source.probabilities
    if isinstance(reward, Sets):
        weights, made_up["weights"] = synthetic.weigh(reward, costs, request)
        if reward.skills:
            metadata["skills"] = reward.skills
        reward = Coverage(weights, reward.covers)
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


def _refuse_unused(source: Source, request: Request) -> None:
    weighed = isinstance(source.reward, Sets)
    if request.probability is not None and source.probabilities is not None:
        raise InputError("probability: does not apply, since the file has its own")
    if request.percent is not None and source.probabilities is None:
        raise InputError("percent: does not apply, since the file has no probabilities")
    if request.value is not None and not weighed and "values" not in source.synthetic:
        raise InputError("value: does not apply, since the file has its own")
    if request.price is not None and source.costs is not None and not (weighed and request.value is None):
        raise InputError("price: does not apply, since both costs and values are known")


def _value(value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {as_text("value", skill): real(f"value[{skill!r:.40}]", item) for skill, item in value.items()}
    return real("value", value, least=1 / MAX_MAGNITUDE)


def _range(probability: Any) -> tuple[float, float]:
    ends = listed("probability", probability) if isinstance(probability, list | tuple) else [probability] * 2
    ends = [real("probability", end, 0, 1) for end in ends]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"probability: expected one number, or a low and then a high one, got {ends!r:.40}")
    return ends[0], ends[1]


def _decimal(mark: Any) -> str:
    if not isinstance(mark, str) or mark not in DECIMAL_MARKS:
        raise InputError(f"decimal: expected '.' or ',', got {mark!r:.40}")
    return mark


def _columns(columns: Any) -> dict[str, str]:
    return {
        role: as_text(f"columns.{role}", cell)
        for role, cell in section("columns", columns, (), ROLES).items()
    }
