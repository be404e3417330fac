"""Train an agent into a run folder, and compare it with the baselines."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contract_baselines.evaluation import Progress, evaluate, offer_profile
from contract_baselines.learned import as_policy
from contract_baselines.policy import Policy
from contract_env.errors import InputError
from contract_env.extras import require
from contract_env.instances import Instance
from contract_env.storage import naming, write_json
from contract_train.jobs import Job, make_job
from contract_train.runs import Run, create, reopen

if TYPE_CHECKING:
    from contract_train.learning import Learner


def train(
    source: Any,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    progress: Progress | None = None,
    **changes: Any,
) -> Run:
    """Train on an instance or a generator, or as a config says, and return the run in the folder `out`.

    `changes` are keys of the config, such as `algo`, `steps` or `seed`. A folder that is in use is an
    error, unless `resume` is set: training then goes on from its last whole checkpoint.
    """
    require("train")
    return run_job(make_job(source, changes), Path(out).expanduser(), resume, progress or (lambda *_: None))


def run_job(job: Job, folder: Path, resume: bool, report: Progress) -> Run:
    from filelock import FileLock, Timeout

    from contract_train.learning import Learner
    from contract_train.seeding import repeatable

    run = Run(folder)
    if resume := resume and run.exists:
        job = reopen(job, run)
        if run.results_file.is_file():
            return run
    with repeatable():
        with naming(job.file):
            learner, instance = Learner(job, report), job.example("evaluation")
            names = job.config.evaluation.policies or ()
            baselines = [as_policy(name, instance, job.settings.order) for name in names]
        if not resume:
            create(job, folder)
        try:
            with FileLock(folder / ".lock", timeout=0):
                _compare(run, learner, learner.learn(run), instance, baselines)
        except Timeout:
            raise InputError(f"{folder}: another process is training in this folder") from None
    return run


def _compare(
    run: Run, learner: "Learner", seconds: float, instance: Instance, baselines: list[Policy]
) -> None:
    config, order, report = learner.config, learner.job.settings.order, learner.report
    plan = config.evaluation
    results = evaluate(
        instance,
        [*baselines, learner.agent],
        episodes=plan.episodes,
        seed=plan.seed,
        order=order,
        progress=report,
    )
    training = {
        "agent": results.policies[-1].name,
        "algo": config.algo,
        "seed": config.seed,
        "steps": learner.model.num_timesteps,
        "warm_start": bool(config.warm_start.steps),
        "seconds": round(seconds, 1),
    }
    offers = offer_profile(instance, learner.agent, order)
    write_json(
        run.results_file, results.to_dict() | {"training": training, "curve": learner.curve, "offers": offers}
    )
