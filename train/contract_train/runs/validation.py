"""Score an agent while it trains, on realisations that neither training nor the results use."""

from typing import Any

import numpy as np

from contract_baselines.evaluation import Arena, prophet_values
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.instances import draw_all
from contract_train.runs.jobs import Job

EPISODES, AGENTS = 2000, 200_000
"""It plays this many episodes, or fewer where they would hold more agents than this in all."""
PROPHET_WORK = 10_000_000


class Validation:
    def __init__(self, job: Job) -> None:
        instance, self.rng = job.example("validation"), stream("validation")
        self.arena = Arena(instance, job.settings.order, job.settings.safe)
        count = int(np.clip(AGENTS // instance.n, 50, EPISODES))
        self.sample, self.active = draw_all(instance, count, self.rng)
        self.orders = self.arena.orders(len(self.active), self.rng)
        self.prophet = prophet_values(instance, self.active, PROPHET_WORK, job.cache)[0]

    def score(self, agent: Policy) -> dict[str, Any]:
        """Its share of the prophet, with the interval."""
        utility = self.arena.play(agent, self.active, self.orders, self.rng).utility
        share = self.sample.ratio(utility, self.prophet, within=(0, 1))
        return {"share": share and share.mean, "low": share and share.low, "high": share and share.high}
