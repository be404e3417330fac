"""Choose the instances and the teacher of a warm start."""

from typing import Any

from contract_baselines.streams import stream
from contract_env.instances import Instance, load_instance
from contract_train.imitation.dagger import teach
from contract_train.runs.jobs import Job

DRAWS = 32
"""A teacher needs a fixed instance, so it plays this many draws from the generators, or two from each."""


def warm_start(model: Any, job: Job) -> dict[str, int | None]:
    """Teach the model. Returns the steps that it played, and those that its teacher simulated."""
    rng = stream("warm start", job.config.seed)
    instances = [
        instance
        for source in job.sources
        for instance in (
            [source]
            if isinstance(source, Instance)
            else [load_instance(source(rng)) for _ in range(max(2, DRAWS // len(job.sources)))]
        )
    ]
    problems = [(instance, job.settings) for instance in instances]
    counts = teach(model.policy.cpu(), job.config.warm_start, problems, rng, is_new=not job.config.start)
    model.policy.to(model.device)
    return counts
