"""The matroid scheme of Feldman, Svensson and Zenklusen."""

import numpy as np

from contract_baselines.paper.contention.spans import blocks_of, spans
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.rewards import Matroid

SCALE = 1 / 2
"""Theorem 4 gives the scheme an x within this multiple of the matroid polytope."""
SAMPLES = 4000


class ChainOcrs:
    """Agent i comes with probability x_i, and is then accepted with probability at least 1 - `scale`.

    That holds in any order, if x is within `scale` times the matroid polytope.

    Agents who would be spanned too often are protected in an inner layer: the outer layers must leave room
    for all of them. The chances of being spanned are sampled, so it holds up to an error of about 0.01.
    """

    def __init__(self, matroid: Matroid, x: FloatArray, scale: float = SCALE) -> None:
        self.matroid, self.x, self.scale = matroid, x, scale
        self.layer = np.zeros(len(x), np.int64)
        # By Markov's inequality a block is full with a chance of at most `scale`, so one layer does.
        if blocks_of(matroid, len(x)) is None:
            rng, agents = stream("chain"), np.flatnonzero(x)
            while 0 < len(inner := self._protected(agents, rng)) < len(agents):
                self.layer[inner] += 1
                agents = inner

    def _protected(self, agents: IntArray, rng: np.random.Generator) -> IntArray:
        """Grow S by each e with Pr[e ∈ span((R(x) ∪ S) - e)] > `scale`, until there is none."""
        sets = spans(self.matroid, len(self.x), SAMPLES, agents[:0])
        came = {agent: rng.random(SAMPLES) < self.x[agent] for agent in agents.tolist()}
        for agent, rows in came.items():
            sets.take(np.flatnonzero(rows), agent)

        def crowded(agent: int) -> bool:
            # Who else comes does not depend on the agent, so the samples without it are those of R(x) - e.
            without = np.flatnonzero(~came[agent])
            return bool(sets.fits(without, np.full(len(without), agent)).mean() < 1 - self.scale)

        inner: list[int] = []
        while found := list(filter(crowded, came)):
            for agent in found:
                sets.take(np.arange(SAMPLES), agent)
                del came[agent]
            inner += found
        return np.array(sorted(inner), np.int64)

    def start(self, episodes: int) -> None:
        self.accepted = [
            spans(self.matroid, len(self.x), episodes, np.flatnonzero(self.layer > layer))
            for layer in range(self.layer.max() + 1)
        ]

    def accept(self, agents: IntArray, came: BoolArray) -> BoolArray:
        """Take an agent if its layer's set stays independent once the inner layers are contracted."""
        taken = np.zeros(len(agents), np.bool_)
        for layer, sets in enumerate(self.accepted):
            rows = np.flatnonzero(came & (self.layer[agents] == layer))
            taken[rows] = sets.take(rows, agents[rows])
        return taken
