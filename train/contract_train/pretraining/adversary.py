"""Search for small instances on which the student falls furthest short of the best online policy."""

import numpy as np

from contract_baselines.evaluation import PolicyOpponent
from contract_baselines.learned import Pretrained
from contract_env.common import FloatArray
from contract_env.instances import instance_from_dict
from contract_env.solvers import SEARCHED_KINDS, BestOnline, Family, InstanceArrays, search_hard
from contract_train.pretraining.config import Adversary
from contract_train.pretraining.episodes import Problem
from contract_train.sb3.networks import RivalsPolicy


class Regret(PolicyOpponent):
    """The prophet's ratio would also reward instances that are hard for every policy."""

    def score(self, family: Family, batch: InstanceArrays) -> tuple[FloatArray, int]:
        ratios, work = super().score(family, batch)
        return ratios / BestOnline(False).score(family, batch)[0], work


def hard_problem(
    policy: RivalsPolicy, observation: str, plan: Adversary, rng: np.random.Generator
) -> Problem:
    arrays = {f"policy/{key}": tensor.numpy() for key, tensor in policy.state_dict().items()}
    found = search_hard(
        str(rng.choice(list(SEARCHED_KINDS))),
        int(rng.integers(min(plan.agents), max(plan.agents) + 1)),
        against=Regret(Pretrained(arrays, observation)),
        seed=int(rng.integers(2**31)),
        effort=plan.effort,
    )
    return Problem(instance_from_dict(found.document), "fixed", observation)
