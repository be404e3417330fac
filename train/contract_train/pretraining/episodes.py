"""Draw instances from the mix, and let the student play them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from contract_baselines.learned import OBSERVATION, SETTINGS
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.envs import Arrivals, Engine, Settings, scale_of
from contract_env.instances import Instance, Varied, log_uniform
from contract_train.pretraining.config import Mix
from contract_train.sb3.networks import RivalsPolicy

TABLE_AGENTS = (5, 16)
MOST_EPISODES = 256


class Problem(NamedTuple):
    instance: Instance
    order: str
    observation: str = OBSERVATION

    @property
    def settings(self) -> Settings:
        return SETTINGS.replace(order=self.order, observation=self.observation, shaped=True)

    def episodes(self, arrivals: int) -> int:
        """How many episodes bring about this many active agents."""
        return int(np.clip(arrivals / self.instance.probabilities.sum(), 1, MOST_EPISODES))


class Steps(NamedTuple):
    """Whole episodes side by side: each array is indexed by the step, then by the episode."""

    observations: NDArray[np.float32]
    present: BoolArray
    actions: IntArray
    to_come: FloatArray
    """The rest of the return, as a share of `scale`."""
    scale: float
    """The instance's usual utility."""


def problems(
    mix: Mix, observation: str, split: str, count: int, rng: np.random.Generator
) -> Iterator[Problem]:
    weights = np.array(list(mix.kinds.values()))
    for kind in rng.choice(list(mix.kinds), count, p=weights / weights.sum()).tolist():
        agents = round(log_uniform(rng, *(TABLE_AGENTS if kind == "table" else sorted(mix.agents))))
        order = "random" if rng.random() < mix.random_order else "fixed"
        yield Problem(Varied(agents, kinds=[kind], split=split)(rng), order, observation)


def play(
    policy: RivalsPolicy,
    problem: Problem,
    keys: IntArray,
    explore: bool,
    active: BoolArray | None = None,
) -> Steps:
    """One episode for each key; equal keys give the same realisation, unless `active` gives them."""
    engine = Engine(problem.instance, len(keys), problem.settings)
    engine.seed(keys)
    engine.begin(None, active)
    rows: list[list[Any]] = []

    @torch.no_grad()
    def act(arrivals: Arrivals) -> None:
        seen = engine.observations.copy()
        engine.load(actions := policy._predict(torch.from_numpy(seen), deterministic=not explore).numpy())
        rows.append([seen, arrivals.active.copy(), actions, engine.returns.copy()])

    for _ in engine.play(act):
        pass
    observations, present, actions, earned = map(np.array, zip(*rows, strict=True))
    scale = float(scale_of(engine)["utility"][0])
    return Steps(observations, present, actions, (engine.returns - earned) / scale, scale)
