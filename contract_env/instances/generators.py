"""Seeded random instances of every reward class.

An instance is drawn straight into a `Model`, so that a batch can have a new one every episode.
"""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_env.common.checks import choice, listed, probability_range, real, whole
from contract_env.common.dataclass import Replaceable
from contract_env.common.limits import MAX_AGENTS, MAX_ELEMENTS, MAX_ENTRIES
from contract_env.instances.instance import Instance
from contract_env.instances.private import read_private
from contract_env.native import Rows
from contract_env.native.draws import below, lognormal, uniform
from contract_env.native.jit import compiled, compiled_separately, switch
from contract_env.rewards.layout import Layout, Model
from contract_env.rewards.recipes import Recipe
from contract_env.rewards.teams import DRAWS, header

HIGHEST_PRICE = 0.9

_fill = switch("fill", [draw.fill for _, draw in DRAWS.values()])


@compiled_separately
def draw_model(recipe: Recipe, model: Model, seed: int) -> None:
    """Fill a row of the `Generator._models` that the recipe belongs to."""
    stream = recipe.stream
    stream.state = seed
    recipe.key = below(stream, 2**53)
    _fill(recipe, model)
    width = recipe.most_probability - recipe.least_probability
    for agent in range(model.n):
        price = min(HIGHEST_PRICE, recipe.price * lognormal(stream, recipe.price_spread))
        model.cost[agent] = price * model.value[agent]
        model.probability[agent] = recipe.least_probability + width * uniform(stream)
    if recipe.star:
        last = model.n - 1
        model.value[last], model.cost[last] = recipe.star, HIGHEST_PRICE * recipe.star
        if recipe.star_probability:
            model.probability[last] = recipe.star_probability * uniform(stream) ** 2


@compiled
def draw_instance(recipes: Rows[Recipe], models: Rows[Model], seed: int) -> None:
    draw_model(recipes[0], models[0], seed)


KINDS = tuple(DRAWS)
MOST_SEED = 2**63 - 1
MOST_SPREAD = 5


@dataclass(frozen=True)
class Generator(Replaceable):
    """A distribution over instances. `sample(seed)` draws one; an environment draws one each episode.

    Values, prices and sizes are log-normal: each has a median, and a spread that is the standard deviation
    of its logarithm. A kind ignores the fields that do not apply to it.

    Args:
        kind: `additive`, `unit_demand`, `k_demand`, `coverage`, `partition`, `graphic`, `xos` or `table`.
        agents: How many agents.
        price: The median of an agent's cost over its value. By default min(0.2, 5 / agents).
        price_spread: The spread of those prices.
        value_spread: The spread of values and weights.
        probabilities: The least and the most chance of being active.
        groups: How many elements, blocks, vertices or clauses. By default 2n, n / 10, n / 5 and 4.
        rank: k, by default n / 10; or the capacity of each block, by default 1.
        size: The median number of elements or clauses that an agent belongs to.
        size_spread: The spread of those sizes.
        skew: Above 0, some groups are far more popular than others.
        crew: For `table`. If it is above 0, the values add up, and n // `crew` projects each pay a bonus if
            all of their crew work. A crew is `crew` agents, drawn at random.
        star: For `additive`. If it is above 0, the last agent is a star, with this value and a solo price
            of 0.9. The other agents' values add up to about 1.
        star_probability: If it is above 0, the star's probability is this times the square of a uniform
            draw from [0, 1). Otherwise it is drawn like the others'.
        private: The private costs of every instance drawn, as for `Instance`.

    Raises:
        InputError: If a field is out of its range.

    Examples:
        >>> Generator("coverage", 30, price=0.05).sample(seed=1)
        <Instance 'coverage-30, seed 1': 30 agents, coverage reward>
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
    crew: int = 0
    star: float = 0.0
    star_probability: float = 0.0
    private: Any = None

    def __post_init__(self) -> None:
        self._set(probabilities=tuple(listed("probabilities", self.probabilities)))
        self._recipe()
        self._set(private=read_private(self.private, self.agents))

    def sample(self, seed: int) -> Instance:
        """Draw an instance.

        Args:
            seed: The same seed gives the same instance.

        Returns:
            The instance.

        Raises:
            InputError: If the seed is not a whole number from 0 to 2^63 - 1.
        """
        models = self._models(1)
        draw_instance(self._recipe(), models, whole("seed", seed, 0, MOST_SEED))
        row, (_, draw) = models.data[0], DRAWS[self.kind]
        group, weight = row["group"][: row["start"][-1]], row["weight"][: row["start"][-1]]
        layout = Layout(draw.rules, row["start"], group, weight, row["room"], row["table"])
        name = f"{self.kind}-{self.agents}, seed {seed}"
        reward = draw.reward(row["value"], layout)
        return Instance(row["cost"], row["probability"], reward, name=name, private=self.private)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.sample(int(rng.integers(MOST_SEED)))

    @cached_property
    def _shape(self) -> tuple[dict[str, int], dict[str, Any]]:
        """The sizes of its models, and the fields that are the same in every draw."""
        (cls, draw), recipe, n = DRAWS[self.kind], self._recipe()[0], int(self.agents)
        fields = dict(header(draw.rules, n, recipe.groups, cls.submodular and not recipe.crew), room=1)
        sizes = draw.rules.dimensions(n, recipe.groups, recipe.entries)
        if private := self.private:
            return sizes | private._sizes, fields | private._fields | {"shared_count": len(private.shared)}
        return sizes, fields

    def _models(self, count: int) -> Rows[Model]:
        """Rows for `draw_model` to fill."""
        models = Rows(Model, self._shape[0], count)
        for name, value in self._shape[1].items():
            models.data[name] = value
        return models

    def _recipe(self) -> Rows[Recipe]:
        _, draw = DRAWS[choice("generator", self.kind, KINDS)]
        n = whole("agents", self.agents, 1, draw.most_agents)
        usual = draw.groups(n) if callable(draw.groups) else 1
        groups = usual if self.groups is None else self.groups
        groups = whole("groups", groups, max(1, draw.entries_each), MAX_ELEMENTS)
        recipes = Rows(Recipe, {"groups": groups})
        recipe = recipes[0]
        recipe.kind, recipe.entries_each = KINDS.index(self.kind), draw.entries_each
        recipe.groups, recipe.rank = groups if callable(draw.groups) else draw.groups, 1
        if draw.rank:
            recipe.rank = whole("rank", draw.rank(n) if self.rank is None else self.rank, 1, MAX_AGENTS)
        recipe.crew = whole("crew", self.crew, 0, n) * (self.kind == "table")
        recipe.star = real("star", self.star, 0, 1e9) * (self.kind == "additive")
        recipe.star_probability = real("star_probability", self.star_probability, 0, 1)
        recipe.size = real("size", draw.size if self.size is None else self.size, 1, 1000)
        recipe.price = min(0.2, 5 / n) if self.price is None else real("price", self.price, 1e-12, 1)
        for name in ("price_spread", "value_spread", "size_spread", "skew"):
            setattr(recipe, name, real(name, getattr(self, name), 0, MOST_SPREAD))
        recipe.least_probability, recipe.most_probability = probability_range(self.probabilities)
        # Room for well above the mean number of entries. In the rare draw that needs more, sizes are cut.
        mean_size = recipe.size * math.exp(recipe.size_spread**2 / 2) + 1
        roomy = min(n * groups, int((1.25 * n + 20) * mean_size))
        entries = roomy if draw.entries_each < 0 else n * draw.entries_each
        recipe.entries = whole("agents times size", entries, 0, MAX_ENTRIES)
        return recipes
