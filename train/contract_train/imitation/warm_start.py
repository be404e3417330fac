"""Choose the instances and the teacher of a warm start."""

from typing import Any

from contract_baselines.streams import stream
from contract_env.common import Progress
from contract_env.instances import Instance, load_instance
from contract_train.imitation import lookahead, rounds
from contract_train.runs.jobs import Job

DRAWS = 32
"""A teacher needs a fixed instance, so it plays this many draws from the generators, or two from each."""


def warm_start(model: Any, job: Job, report: Progress) -> None:
    """From scratch, policy gradients settle early on paying everyone a safety margin.

    Paying the bare price and then keeping clear of overlaps is better, but only if both are done at once. A
    teacher shows the way there.
    """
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
    teach = lookahead.teach if job.config.warm_start.teacher == "lookahead" else rounds.teach
    teach(model.policy.cpu(), job, instances, rng, report)
    model.policy.to(model.device)
