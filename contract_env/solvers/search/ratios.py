"""The prophet's ratio to the best online policy, in floats, for a whole batch of instances at once."""

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import FloatArray
from contract_env.instances.files import instance_from_dict
from contract_env.instances.instance import model_of, write_model
from contract_env.native.jit import compiled
from contract_env.native.records import Rows, buffer
from contract_env.rewards.layout import Model, Team
from contract_env.solvers.online.game import Game, empty_game, tabulate
from contract_env.solvers.online.tree import Tree, empty_tree, grow, plant
from contract_env.solvers.search.family import Family, InstanceArrays

INSTANCE_WORK = 2_000_000
"""An instance that takes more scores 0, since its certificate would take too long."""


@compiled
def _ratios(
    models: Rows[Model],
    teams: Rows[Team],
    games: Rows[Game],
    trees: Rows[Tree],
    agents: NDArray[np.int32],
    ratios: FloatArray,
) -> int:
    game, tree, work = games[0], trees[0], 0
    for row in range(len(ratios)):
        model = models[row]
        for agent in range(game.n):
            game.cost[agent], game.chance[agent] = model.cost[agent], model.probability[agent]
        tabulate(model, teams[0], game, buffer(agents, 0))
        plant(game, tree)
        ratios[row] = tree.prophet / tree.value if grow(game, tree, INSTANCE_WORK) else 0.0
        work += tree.outcomes.work + ((4 * game.n + 2 * model.start[game.n]) << game.n)
    return work


class OnlineRatios:
    """Writes batches straight into compiled models, since building instances is the slow part."""

    def __init__(self, family: Family, safe: bool) -> None:
        self.family, self.safe = family, safe
        self._room: dict[tuple[int, ...], tuple[Rows[Model], Rows[Team], Rows[Game], Rows[Tree]]] = {}

    def _make_room(self, count: int, n: int) -> tuple[Rows[Model], Rows[Team], Rows[Game], Rows[Tree]]:
        """Models of the fullest instance of the family, in which every agent has a part in everything."""
        groups = self.family.decode(self.family.box(n)[0][None]).weights.shape[2]
        reward = self.family.reward([list(range(1, groups + 1))] * n)
        fullest = instance_from_dict({"costs": [1] * n, "probabilities": [1] * n, "reward": reward})
        sizes = model_of(fullest).sizes
        models = Rows(Model, sizes, count)
        for row in range(count):
            write_model(fullest, models, row)
        return models, Rows(Team, sizes), empty_game(n), empty_tree(n, self.safe)

    def __call__(self, batch: InstanceArrays) -> tuple[FloatArray, int]:
        """The ratios, and the work that they took."""
        count, n, groups = batch.weights.shape
        if (count, n) not in self._room:
            self._room[count, n] = self._make_room(count, n)
        models, ratios = self._room[count, n][0].data, np.empty(count)
        models["value"], models["cost"] = batch.values, batch.values * batch.prices
        models["probability"], weights = batch.chances, batch.weights.reshape(count, -1)
        if self.family.coordinates.overlapping:
            entries = np.argsort(weights == 0, axis=1, kind="stable")
            models["start"][:, 1:] = np.count_nonzero(batch.weights, axis=2).cumsum(axis=1)
            models["group"], models["weight"] = entries % groups, np.take_along_axis(weights, entries, axis=1)
        elif models["weight"].size:
            models["weight"] = weights
        return ratios, _ratios(*self._room[count, n], np.arange(n, dtype=np.int32), ratios)
