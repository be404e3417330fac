"""The environment's part of PPO's time."""

import time
from typing import Any

from timing import seconds

from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Learner
from contract_train.sb3.seeding import repeatable

STEPS = 500_000


def environment_share(instance: str, observation: str) -> str:
    """All the time inside the `VecEnv`, its Python included, with the default PPO settings."""
    with repeatable():
        learner = Learner(make_job(instance, {"environment": {"observation": observation}}), lambda *_: None)
        step, inside = learner.env.step, [0.0]

        def timed(actions: Any) -> Any:
            start = time.perf_counter()
            result = step(actions)
            inside[0] += time.perf_counter() - start
            return result

        learner.model.learn(1)
        vars(learner.env)["step"] = timed
        total = seconds(lambda: learner.model.learn(STEPS))
    return f"{inside[0] / total:.1%} of the time, at {STEPS / total:,.0f} steps/s"
