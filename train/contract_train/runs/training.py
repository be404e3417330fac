"""Make or reopen a run folder, train an agent into it, and compare the agent with the baselines."""

import json
import os
import platform
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contract_baselines.evaluation import evaluate, offer_profile
from contract_baselines.learned import as_policy
from contract_baselines.policy import Policy
from contract_env.common import Progress, flag, reporting, require, track
from contract_env.errors import InputError
from contract_env.instances import (
    Drawing,
    Generator,
    Instance,
    Neighbourhoods,
    Varied,
    load_source,
    save_instance,
)
from contract_env.storage import InputWarning, naming, plain_data, write_document, write_json
from contract_train.runs.config import flattened, with_old_mlp
from contract_train.runs.jobs import Job, items_of, make_job, refuse_code
from contract_train.runs.run import FOLDER_FORMAT, NewerFormatError, Run, features_of, set_aside, usable
from contract_train.sb3.agents import load_agent

if TYPE_CHECKING:
    from contract_train.runs.learning import Learner

LOCK = ".lock"
PACKAGES = ("contract-env", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


def train(
    source: Any,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    trust: bool = False,
    progress: Progress | None = None,
    callback: Any = None,
    **changes: Any,
) -> Run:
    """Train an agent, compare it with the baselines, and write a run folder.

    Args:
        source: A config, as a file or a dict, or anything that stands for an instance or a generator.
        out: The folder to write. It must be new or empty, unless `resume` is set.
        resume: Go on from the last whole checkpoint in `out`, and make again whatever is damaged there.
        trust: Let `evaluation.policies` in a config file, or in the run that is resumed, import
            `module:name`, and let its zips be unpickled. A `module:name` passed in Python needs no trust.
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
    job = make_job(source, changes, Run(folder) if resume else None, flag("trust", trust))
    try:
        with reporting(progress):
            return run_job(job, folder, resume, callback)
    except MemoryError:
        raise InputError(f"{folder}: training ran out of memory; lower envs, network or the buffer") from None


def is_finished(run: Run) -> bool:
    """Its results and its agent are both there, and whole."""
    try:
        run.results()
        load_agent(run.folder)
    except NewerFormatError:
        raise
    except InputError:
        return False
    return True


def _baselines(job: Job) -> list[Policy]:
    instance = job.example("evaluation")
    names = track(job.config.evaluation.policies or (), "building baselines")
    with naming(job.file):
        return [as_policy(name, instance, **job.rules, trust=job.trust) for name in names]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            raise InputError(f"{folder}: another process is training in this folder") from None
        except (OSError, NotImplementedError):
            warning = f"{folder}: this disk has no locks; see that no other process trains in the folder"
            warnings.warn(warning, InputWarning, stacklevel=1)
        yield


def run_job(job: Job, folder: Path, resume: bool, callback: Any = None) -> Run:
    from contract_train.runs.learning import Learner
    from contract_train.sb3.models import repeatable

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
        with _locked(folder):
            if not resume:  # Another process may have begun here since the check.
                _create(job, folder)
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
    job, config, played = learner.job, learner.config, [*baselines, learner.agent]
    instance, rules = job.example("evaluation"), job.rules
    results = evaluate(instance, played, cache=job.cache, **rules, **config.evaluation.keywords())
    if not job.on_one_instance:
        results.notes.append(
            "These figures are those of one instance. Evaluate the run on a generator for many."
        )
    training = {
        "agent": results.policies[-1].name,
        "algo": config.algo,
        "seed": config.seed,
        "steps": (steps := learner.curve[-1]["steps"]),
        "warm_start": bool(config.warm_start.steps),
        "teacher": config.warm_start.teacher if config.warm_start.steps else None,
        "taught": learner.agent.taught,
        **learner.teaching,
        "total_steps": steps + (learner.teaching["student_steps"] or 0),
        "from": config.start,
        "seconds": round(learner.seconds, 1),
    }
    best, rival = max(zip(results.policies, played, strict=True), key=lambda pair: pair[0].utility.mean)
    offers = offer_profile(instance, learner.agent, **rules)
    profiles = {} if rival is learner.agent else {best.name: offer_profile(instance, rival, **rules)}
    record = {"training": training, "curve": learner.curve, "offers": offers, "profiles": profiles}
    write_json(run.results_file, results.to_dict() | record)


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and set(os.listdir(folder)) <= {LOCK})


def _store(source: Instance | Drawing, path: Path) -> Any:
    """What the stored config says for a source; None for one that exists only as Python code."""
    if isinstance(source, Generator | Neighbourhoods | Varied):
        fields = {key: plain_data(value) for key, value in asdict(source).items() if value is not None}
        if private := getattr(source, "private", None):
            fields["private"] = private.to_dict()
        return {"generator": fields.pop("kind", type(source).__name__.lower()), **fields}
    if not isinstance(source, Instance):
        return None
    try:
        source.reward.to_dict()
    except InputError:
        return None
    save_instance(source, path)
    return path.name


def check_free(folder: Path) -> None:
    if not is_free(folder):
        other = ", or go on with --resume" * Run(folder).exists
        raise InputError(f"{folder}: already exists and is not empty; choose another --out{other}")


def _create(job: Job, folder: Path) -> None:
    """run.json comes last, and makes the folder a run."""
    check_free(folder)
    several = len(job.sources) > 1
    stored = [
        _store(source, folder / f"instance{f'-{at}' * several}.json") for at, source in enumerate(job.sources)
    ]
    instance = None if None in stored else stored if several else stored[0]
    write_document(
        folder / "config.yaml",
        {"format": job.config.format, "instance": instance} | job.config.to_dict(exclude={"instance"}),
    )
    manifest = {
        "format": FOLDER_FORMAT,
        "seed": job.config.seed,
        "agents": job.example("evaluation").n,
        "features": features_of(job.config),
        "fingerprints": job.fingerprints,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}},
    }
    write_json(folder / "run.json", manifest)


def _rounded(source: Instance | Drawing) -> Any:
    """What counts of a source. An instance that another machine draws again may differ in its last digits."""
    if not isinstance(source, Instance):
        return source
    numbers = json.dumps(list(map(source.to_dict().get, ("costs", "probabilities", "reward", "private"))))
    return json.loads(numbers, parse_float=lambda digits: f"{float(digits):.8e}")


def reopen(job: Job, run: Run) -> Job:
    """The job that a run was started with, if nothing that the user asks for now contradicts it."""
    sources, config = job.sources, run.config()
    asked, stored = job.config.to_dict(), dict(flattened(config.to_dict()))
    asked = dict(flattened(with_old_mlp(asked) if run.manifest().format == 1 else asked))
    with naming(f"{run.folder}: cannot resume"):
        for key, _ in flattened(job.given | {"instance": {}, "format": {}}):
            if asked.get(key) != stored.get(key):
                raise InputError(f"{key}: the run was started with {stored.get(key)}, not {asked.get(key)}")
        if run.manifest().fingerprints != job.fingerprints:
            sources = list(map(load_source, items_of(config.instance or [], f"{run.folder}/config.yaml")))
            if list(map(_rounded, sources)) != list(map(_rounded, job.sources)):
                raise InputError("instance: the run was started on another one")
    if not job.trust and "policies" not in job.given.get("evaluation", ()):
        with naming(run.folder / "config.yaml"):
            refuse_code(config)
    return replace(job, config=config, sources=sources, file=None)
