"""One job of a sweep: a training run of ours, or a call of a user's own algorithm."""

import pickle
import time
from dataclasses import replace
from inspect import isgenerator
from pathlib import Path
from typing import Any

import gymnasium

from contract_baselines.learned import AgentPolicy, as_policy, snapshot
from contract_baselines.policy import Policy
from contract_env.catalogue import BUILT_IN
from contract_env.envs import counting_steps
from contract_env.errors import InputError, untrusted
from contract_env.instances import registered_settings
from contract_env.registration import register
from contract_env.storage import write_bytes, write_json
from contract_train.runs.config import merged
from contract_train.runs.jobs import make_job
from contract_train.runs.run import FORMAT, Run, read_versioned
from contract_train.runs.training import is_finished, reopen, run_job
from contract_train.sb3.agents import load_agent
from contract_train.sweeps.config import Entry

PICKLE, RECORD, OWN_ID = "policy.pkl", "training.json", "SweepInstance-v0"


def _purpose(entry: Entry) -> dict[str, Any]:
    """What a user's own algorithm is asked to train for."""
    config = entry.config
    return {"budget": config["steps"], "fingerprint": entry.fingerprint, "environment": config["environment"]}


def _run_own(entry: Entry, folder: Path) -> None:
    """Its steps are counted as this process's environments take them, or else by its model.

    It may yield its policy from time to time. Each is then validated, and the last is kept.
    """
    from contract_train.runs.learning import Validation

    job, id = make_job(entry.config, {}), entry.instance
    if id not in BUILT_IN or entry.config["environment"] != registered_settings(id):
        register(id := OWN_ID, job.sources[0], **entry.config["environment"])
    settings, curve = gymnasium.make(id).get_wrapper_attr("settings"), []
    began = time.perf_counter()
    with counting_steps() as steps:
        made = entry.function(id, entry.seed, job.config.steps)
        validation = Validation(job) if isgenerator(made) else None
        for policy in made if validation else [made]:
            counted, used = steps[0], max(steps[0], getattr(policy, "num_timesteps", 0)) or None
            if not isinstance(policy, Policy | str) and not getattr(policy, "env", None):
                policy = AgentPolicy(policy, settings=settings)
            player = as_policy(policy, job.example("evaluation"), **job.rules)  # A misfit fails this job.
            curve += [{"steps": used or 0, **validation.score(player)}] if validation else []
            steps[0] = counted
    write_bytes(folder / PICKLE, snapshot(policy), overwrite=True)
    counts = {"steps": used, "total_steps": used, "seconds": round(time.perf_counter() - began, 1)}
    training = {"algo": "own", "seed": entry.seed, "warm_start": False, "taught": False, **counts}
    record = {"format": FORMAT, "training": training | _purpose(entry), "curve": curve}
    write_json(folder / RECORD, record, overwrite=True)


def run_entry(entry: Entry, folder: Path, cache: Path | None) -> None:
    if entry.own:
        _run_own(entry, folder)
    else:
        run_job(replace(make_job(entry.config, {}), cache=cache), folder, resume=True)


def check_resumable(entry: Entry, sweep: Path, begun: dict[str, Any] | None) -> None:
    """Refuse a job whose folder holds the work of other settings than those that are asked for now.

    `begun` has the keys that its variant was started with. One that is now left out asks for its default.
    """
    folder = sweep / entry.folder
    if (run := Run(folder)).exists:
        job = make_job(entry.config, {})
        reopen(replace(job, given=merged(begun or job.config.to_dict(), job.given)), run)
    elif (folder / RECORD).is_file():
        stored = read_versioned(folder / RECORD, FORMAT)["training"]
        for key, asked in _purpose(entry).items():
            if stored.get(key, asked) != asked:
                what = "instance" if key == "fingerprint" else f"{key}, {stored[key]}"
                raise InputError(f"{folder}: cannot resume: the policy was trained with another {what}")


def is_done(entry: Entry, sweep: Path) -> bool:
    folder = sweep / entry.folder
    return (
        (folder / RECORD).is_file() and (folder / PICKLE).is_file() if entry.own else is_finished(Run(folder))
    )


def agent_file(entry: Entry, sweep: Path) -> Path:
    return sweep / entry.folder / PICKLE if entry.own else Run(sweep / entry.folder).agent_file


def agent_of(entry: Entry, sweep: Path) -> Any:
    if not entry.own:
        return load_agent(sweep / entry.folder)
    if not entry.trust:
        raise untrusted(f"{agent_file(entry, sweep)}: would be unpickled")
    try:
        return pickle.loads(agent_file(entry, sweep).read_bytes())
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(f"{agent_file(entry, sweep)}: cannot be loaded: {error!s:.200}") from None


def record_of(entry: Entry, sweep: Path) -> dict[str, Any]:
    """Its `training`, `curve` and `offers`."""
    folder = sweep / entry.folder
    stored = read_versioned(folder / RECORD, FORMAT) if entry.own else Run(folder).results()
    training = stored["training"] | {"agent": entry.name, "variant": entry.variant}
    return {"training": training, "curve": stored.get("curve", []), "offers": stored.get("offers")}
