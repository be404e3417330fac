"""Seeded random instances of every reward class."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from contract_env.checks import amounts, choice, real, whole
from contract_env.errors import InputError
from contract_env.frozen import Frozen
from contract_env.instances.drawing import Recipe, draw_instances
from contract_env.instances.instance import Instance
from contract_env.limits import MAX_AGENTS, MAX_ELEMENTS, MAX_ENTRIES, MAX_TABLE_AGENTS
from contract_env.native.records import Rows
from contract_env.rewards import layout
from contract_env.rewards.additive import Additive
from contract_env.rewards.base import Reward
from contract_env.rewards.coverage import Coverage
from contract_env.rewards.demand import KDemand, UnitDemand
from contract_env.rewards.layout import Model, dimensions
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import GraphicMatroid, PartitionMatroid
from contract_env.rewards.table import Table
from contract_env.rewards.xos import XOS

KINDS = {
    "additive": layout.ADDITIVE,
    "unit_demand": layout.PARTITION,
    "k_demand": layout.PARTITION,
    "coverage": layout.COVERAGE,
    "partition": layout.PARTITION,
    "graphic": layout.GRAPHIC,
    "xos": layout.XOS,
    "table": layout.TABLE,
}
MOST_SEED = 2**63 - 1
MOST_SPREAD = 5


@dataclass(unsafe_hash=True)
class Generator(Frozen):
    """A distribution over instances. `sample(seed)` draws one; an environment draws one each episode.

    Values, solo prices and sizes are log-normal: each has a median and the spread of its logarithm.
    `docs/instances.md` describes the fields, and the defaults of those left as None.
    """

    kind: str
    agents: int
    _: KW_ONLY
    price: float | None = None
    price_spread: float = 0.6
    value_spread: float = 0.6
    probabilities: tuple[float, float] = (0.1, 0.9)
    groups: int | None = None
    rank: int | None = None
    size: float | None = None
    size_spread: float = 0.6
    skew: float = 0.0

    def __post_init__(self) -> None:
        self._recipe()

    def sample(self, seed: int) -> Instance:
        """The instance of one seed."""
        models, seeds = Rows(Model, self._sizes), np.array([whole("seed", seed, 0, MOST_SEED)])
        draw_instances(self._recipe(), models, seeds, np.ones(1, np.bool_))
        row = models.data[0]
        name = f"{self.kind}-{self.agents}, seed {seed}"
        return Instance(row["cost"], row["probability"], self._reward(row), name=name)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.sample(int(rng.integers(MOST_SEED)))

    @cached_property
    def _sizes(self) -> dict[str, int]:
        recipe = self._recipe()[0]
        return dimensions(recipe.kind, recipe.agents, recipe.groups, recipe.entries)

    def _models(self, count: int) -> Rows[Model]:
        """Rows for `draw_instances` to fill."""
        return Rows(Model, self._sizes, count)

    def _recipe(self) -> Rows[Recipe]:
        recipes, kind = Rows(Recipe, {}), choice("generator", self.kind, KINDS)
        recipe, n = (
            recipes[0],
            whole("agents", self.agents, 1, MAX_TABLE_AGENTS if kind == "table" else MAX_AGENTS),
        )
        recipe.kind, recipe.agents = KINDS[kind], n
        usual = {"coverage": 2 * n, "partition": max(2, n // 10), "graphic": max(4, n // 5), "xos": 4}
        groups = whole("groups", usual.get(kind, 1) if self.groups is None else self.groups, 1, MAX_ELEMENTS)
        recipe.groups = groups if kind in usual else int(kind != "additive")
        whole("groups", groups, 2 if kind == "graphic" else 1)
        rank = max(2, n // 10) if kind == "k_demand" else 1
        recipe.rank = (
            rank if self.rank is None or kind == "unit_demand" else whole("rank", self.rank, 1, MAX_AGENTS)
        )
        recipe.size = real("size", (2 if kind == "xos" else 4.5) if self.size is None else self.size, 1, 1000)
        recipe.price = min(0.2, 5 / n) if self.price is None else real("price", self.price, 1e-12, 1)
        for name in ("price_spread", "value_spread", "size_spread", "skew"):
            setattr(recipe, name, real(name, getattr(self, name), 0, MOST_SPREAD))
        chances = amounts("probabilities", self.probabilities, most=1)
        if len(chances) != 2 or chances[0] > chances[1]:
            raise InputError(f"probabilities: expected the least and the most, got {chances.tolist()}")
        recipe.least_probability, recipe.most_probability = chances
        # Room for well above the mean number of entries. In the rare draw that needs more, sizes are cut.
        mean_size = recipe.size * math.exp(recipe.size_spread**2 / 2) + 1
        roomy = min(n * groups, int((1.25 * n + 20) * mean_size))
        entries = {"coverage": roomy, "xos": roomy, "additive": 0, "graphic": 2 * n}.get(kind, n)
        recipe.entries = whole("agents times size", entries, 0, MAX_ENTRIES)
        return recipes

    def _reward(self, row: np.void) -> Reward:
        values, start, groups = row["value"], row["start"], int(row["groups"])
        group, weight = row["group"][: start[-1]], row["weight"][: start[-1]]
        owner = np.repeat(np.arange(self.agents), np.diff(start))
        by_group = np.split(
            np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=groups))[:-1]
        )
        match self.kind:
            case "additive":
                return Additive(values)
            case "unit_demand":
                return UnitDemand(values)
            case "k_demand":
                return KDemand(values, row["room"][0])
            case "partition":
                return MatroidRank(values, PartitionMatroid(by_group, row["room"]))
            case "graphic":
                return MatroidRank(values, GraphicMatroid(group.reshape(-1, 2)))
            case "xos":
                return XOS.sparse(self.agents, [(owner[entries], weight[entries]) for entries in by_group])
            case "table":
                return Table(row["table"])
        weights = np.zeros(groups)
        weights[group] = weight
        return Coverage(weights, np.split(group, start[1:-1]))
