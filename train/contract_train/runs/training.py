"""Train an agent into a run folder, and compare it with the baselines."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contract_baselines.evaluation import evaluate, offer_profile
from contract_baselines.learned import as_policy
from contract_baselines.policy import Policy
from contract_env.common import Progress, reporting, require, track
from contract_env.errors import InputError
from contract_env.storage import InputWarning, naming, write_json
from contract_train.runs.folders import check_free, create, reopen
from contract_train.runs.jobs import Job, make_job
from contract_train.runs.recovery import is_finished, set_aside, usable
from contract_train.runs.run import Run

if TYPE_CHECKING:
    from contract_train.runs.learning import Learner


def train(
    source: Any,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    progress: Progress | None = None,
    callback: Any = None,
    **changes: Any,
) -> Run:
    """Train an agent, compare it with the baselines, and write a run folder.

    Args:
        source: A config, as a file or a dict, or anything that stands for an instance or a generator.
        out: The folder to write. It must be new or empty, unless `resume` is set.
        resume: Go on from the last whole checkpoint in `out`, and make again whatever is damaged there.
        progress: Called with a label, the work done and the total.
        callback: An SB3 callback, or a list of them. One that returns False ends the training early, and the
            run is finished with its best agent so far. `self.model.curve` has the `steps` and the validation
            `share` of each checkpoint.
        **changes: Keys of the config, such as `algo`, `steps` or `seed`. Write `from_` for the key `from`,
            which fine-tunes `"pretrained"` or the agent of a run folder. `warm_start={"steps": 0}` learns
            from rewards alone.

    Returns:
        The finished run.

    Raises:
        InputError: The config is bad or cannot fit in memory, the folder is in use, or the `train` extra is
            missing.
    """
    require("train")
    folder = Path(out).expanduser()
    job = make_job(source, changes, Run(folder) if resume else None)
    try:
        with reporting(progress):
            return run_job(job, folder, resume, callback)
    except MemoryError:
        raise InputError(f"{folder}: training ran out of memory; lower envs, network or the buffer") from None


def _baselines(job: Job) -> list[Policy]:
    instance, settings = job.example("evaluation"), job.settings
    names = track(job.config.evaluation.policies or (), "building baselines")
    with naming(job.file):
        return [as_policy(name, instance, settings.order, settings.safe) for name in names]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise InputError(f"{folder}: another process is training in this folder") from None
        except (OSError, NotImplementedError):
            warning = f"{folder}: this disk has no locks; see that no other process trains in the folder"
            warnings.warn(warning, InputWarning, stacklevel=1)
        yield


def run_job(job: Job, folder: Path, resume: bool, callback: Any = None) -> Run:
    from contract_train.runs.learning import Learner
    from contract_train.sb3.seeding import repeatable

    run, baselines = Run(folder), None
    if resume := resume and run.exists:
        job = reopen(job, run)
        if is_finished(run):
            return run
    with repeatable():
        with naming(job.file):
            learner = Learner(job, callback)
        if not resume:  # Whatever can be refused is refused before there is a folder.
            check_free(folder)
            learner.take_start()
            baselines = _baselines(job)
            create(job, folder)
        with _locked(folder):
            _get_agent(run, learner, resume)
            if not usable(run.results_file, run.results):
                _compare(run, learner, baselines or _baselines(job))
    return run


def _get_agent(run: Run, learner: "Learner", resume: bool) -> None:
    """The agent that the folder holds if that is whole, and else the one that training from there gives."""
    learner.restore(run)
    if usable(run.agent_file, partial(learner.adopt, run)):
        return
    if resume:
        learner.take_start()
    if not learner.trained and usable(run.results_file, run.results):
        set_aside(run.results_file, f"{run.results_file}: its agent has to be trained again", "old")
    learner.learn(run)


def _compare(run: Run, learner: "Learner", baselines: list[Policy]) -> None:
    config, order, instance = learner.config, learner.job.settings.order, learner.job.example("evaluation")
    results = evaluate(
        instance,
        [*baselines, learner.agent],
        order=order,
        safe=learner.job.settings.safe,
        cache=learner.job.cache,
        **config.evaluation.keywords(),
    )
    if not learner.job.on_one_instance:
        results.notes.append(
            "These figures are those of one instance. Evaluate the run on a generator for many."
        )
    training = {
        "agent": results.policies[-1].name,
        "algo": config.algo,
        "seed": config.seed,
        "steps": learner.curve[-1]["steps"],
        "warm_start": bool(config.warm_start.steps),
        "teacher": config.warm_start.teacher if config.warm_start.steps else None,
        "taught": learner.agent.taught,
        **learner.teaching,
        "total_steps": learner.curve[-1]["steps"] + (learner.teaching["student_steps"] or 0),
        "from": config.start,
        "seconds": round(learner.seconds, 1),
    }
    played, safe = [*baselines, learner.agent], learner.job.settings.safe
    offers = offer_profile(instance, learner.agent, order, safe=safe)
    best = max(range(len(played)), key=lambda at: results.policies[at].utility.mean)
    profiles = (
        {}
        if best == len(baselines)
        else {results.policies[best].name: offer_profile(instance, played[best], order, safe=safe)}
    )
    write_json(
        run.results_file,
        results.to_dict()
        | {"training": training, "curve": learner.curve, "offers": offers, "profiles": profiles},
    )
