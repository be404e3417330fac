"""Train instances × algorithms × seeds, then compare all agents of each instance on the same realisations."""

import hashlib
import os
from pathlib import Path
from typing import Any

from contract_baselines.evaluation import evaluate
from contract_baselines.learned import as_policy
from contract_baselines.policy import Mixture, NotApplicableError, Policy
from contract_env.common import Progress, require, whole
from contract_env.errors import InputError, WorkLimitError
from contract_env.native import thread_count
from contract_env.storage import naming, write_json
from contract_train.runs.folders import is_free, reopen
from contract_train.runs.jobs import Job, make_job
from contract_train.runs.prophets import remembering
from contract_train.runs.recovery import is_finished, usable
from contract_train.runs.run import NewerFormatError, Run, read_versioned
from contract_train.sb3.agents import load_agent
from contract_train.sweeps.config import Entry, plan_sweep, slug
from contract_train.sweeps.seeds import over_seeds
from contract_train.sweeps.workers import PROPHETS, run_locally, run_on_ray

FORMAT = 1
SUMMARY = "sweep.json"


def _policies(job: Job, entries: list[Entry], folder: Path) -> tuple[dict[str, Policy], list[str]]:
    """The baselines, each variant as a lottery over its seeds, and each seed; and what was skipped."""
    policies, skipped = {}, []
    for name in job.config.evaluation.policies or ():
        try:
            policies[name] = as_policy(name, job.example("evaluation"), job.settings.order)
        except NotApplicableError as error:
            skipped.append(f"Skipped {error}")
    for variant in dict.fromkeys(entry.variant for entry in entries):
        agents = {
            seed_name(entry): load_agent(folder / entry.folder)
            for entry in entries
            if entry.variant == variant
        }
        policies[variant] = Mixture(variant, [(1 / len(agents), agent) for agent in agents.values()])
        policies |= agents
    return policies, skipped


def seed_name(entry: Entry) -> str:
    return f"{entry.variant}, seed {entry.seed}"


def _kept(path: Path) -> dict[str, Any]:
    """What an earlier call wrote; nothing if that is missing or damaged."""
    return read_versioned(path, FORMAT) if usable(path, lambda: read_versioned(path, FORMAT)) else {}


def _compare(label: str, job: Job, entries: list[Entry], folder: Path, report: Progress) -> dict[str, Any]:
    """One instance's section of the summary. It is kept, and used again while nothing in it has changed."""
    path, plan = folder / "runs" / slug(label) / "comparison.json", job.config.evaluation
    digests = {
        seed_name(entry): hashlib.sha256(Run(folder / entry.folder).agent_file.read_bytes()).hexdigest()[:16]
        for entry in entries
    }
    asked = {"evaluation": plan.model_dump(), "agents": digests}
    if (known := _kept(path)).get("asked") == asked:
        return known
    policies, skipped = _policies(job, entries, folder)
    results = evaluate(
        job.example("evaluation"),
        policies,
        order=job.settings.order,
        progress=lambda _, done, total: report("comparing", done, total),
        **plan.keywords(),
    ).to_dict()
    runs = []
    for entry in entries:
        own = Run(folder / entry.folder).results()
        training = own["training"] | {"agent": seed_name(entry), "variant": entry.variant}
        runs.append({"training": training, "curve": own["curve"], "offers": own["offers"]})
    results["policies"] = over_seeds(results["policies"], [run["training"] for run in runs])
    section = results | {"instance": label, "notes": results["notes"] + skipped, "runs": runs, "asked": asked}
    write_json(path, section, overwrite=True)
    return section


def _check(entries: list[Entry], here: bool) -> None:
    """Refuse bad hyperparameters before any job starts, and a job that is too large for this machine."""
    from contract_train.runs.memory import check_memory
    from contract_train.sb3.hyperparameters import keywords_of

    for entry in {(entry.instance, entry.variant): entry for entry in entries}.values():
        with naming(f"{entry.instance}: {entry.variant}"):
            job = make_job(entry.config, {})
            keywords = keywords_of(job.config)
            if here:
                check_memory(job, keywords)


def sweep(
    config: str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Train instances × algorithms × seeds, and compare all agents of an instance on the same realisations.

    Args:
        config: A file or a dict with `instances`, `algos` and `seeds`.
        out: The folder to write. It must be new or empty, unless `resume` is set.
        resume: Keep the jobs that are finished, and go on with the others.
        workers: How many local processes train at once; by default one for each core.
        ray: The address of a Ray cluster to train on instead.
        progress: Called with a label, the work done and the total.

    Returns:
        What it writes to sweep.json: `instances`, the comparison on each, and `failures`, the jobs that
        failed. The intervals of a variant with several seeds cover those seeds as well as the episodes.

    Raises:
        InputError: The config is bad or cannot fit in memory, the folder is in use, or an extra is missing.
    """
    require("train")
    folder, report = Path(out).expanduser(), progress or (lambda *_: None)
    workers = thread_count() if workers is None else whole("workers", workers, 1)
    resume = resume and (folder / SUMMARY).is_file()
    try:
        begun = read_versioned(folder / SUMMARY, FORMAT).get("config") if resume else None
    except NewerFormatError:
        raise
    except InputError:  # It is damaged, and is written again from the runs.
        begun = None
    settings, comparisons, entries = plan_sweep(config, begun)
    if not is_free(folder) and not resume:
        advice = ", or go on with --resume" if (folder / SUMMARY).is_file() else ""
        raise InputError(f"{folder}: already exists and is not empty; choose another --out{advice}")
    for entry in entries:
        if (run := Run(folder / entry.folder)).exists:
            reopen(make_job(entry.config, {}), run)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "config": settings.to_dict(exclude_unset=True),
        "instances": [],
        "failures": [],
    }
    waiting = [entry for entry in entries if not is_finished(Run(folder / entry.folder))]
    _check(waiting, here=not ray)
    if is_free(folder):
        write_json(folder / SUMMARY, summary)
    failed = []
    report("training", 0, len(waiting))
    outcomes = run_on_ray(waiting, folder, ray) if ray and waiting else run_locally(waiting, folder, workers)
    for done, (entry, error) in enumerate(outcomes, 1):
        report("training", done, len(waiting))
        if error is not None:
            failed.append(entry)
            summary["failures"].append({"job": f"{entry.instance}: {seed_name(entry)}", "error": error})
    for label, job in comparisons.items():
        own = [entry for entry in entries if entry.instance == label and entry not in failed]
        try:
            with remembering(folder / PROPHETS):
                summary["instances"].append(_compare(label, job, own, folder, report))
        except (InputError, WorkLimitError) as error:
            summary["failures"].append({"job": f"{label}: comparison", "error": str(error)})
    write_json(folder / SUMMARY, summary, overwrite=True)
    return summary


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a sweep, or of a single run as a sweep of one."""
    if (folder / SUMMARY).is_file():
        summary = read_versioned(folder / SUMMARY, FORMAT)
        if not summary["instances"] and not summary["failures"]:
            raise InputError(f"{folder}: the sweep is not finished; go on with --resume")
        return summary
    Run(folder).manifest()
    results = Run(folder).results()
    run = {key: results.pop(key) for key in ("training", "curve", "offers")}
    run["training"]["variant"] = run["training"]["agent"]
    return {"format": FORMAT, "instances": [results | {"runs": [run]}], "failures": []}
