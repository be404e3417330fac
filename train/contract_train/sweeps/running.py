"""Train instances × algorithms × seeds, then compare all agents of each instance on the same realisations."""

import os
from pathlib import Path
from typing import Any

from contract_baselines.evaluation import Progress, evaluate
from contract_baselines.learned import as_policy
from contract_baselines.policy import Mixture, NotApplicableError, Policy
from contract_env.checks import whole
from contract_env.errors import InputError, WorkLimitError
from contract_env.extras import require
from contract_env.native import thread_count
from contract_env.storage import write_json
from contract_train.agents import load_agent
from contract_train.jobs import Job, make_job
from contract_train.runs import Run, is_free, read_versioned, reopen
from contract_train.sweeps.config import Entry, plan_sweep, slug
from contract_train.sweeps.workers import run_locally, run_on_ray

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


def _compare(label: str, job: Job, entries: list[Entry], folder: Path, report: Progress) -> dict[str, Any]:
    """One instance's section of the summary. It is kept, and used again while nothing in it has changed."""
    path, plan = folder / "runs" / slug(label) / "comparison.json", job.config.evaluation
    asked = {"evaluation": plan.model_dump(), "agents": list(map(seed_name, entries))}
    if path.is_file() and (known := read_versioned(path, FORMAT)).get("asked") == asked:
        return known
    policies, skipped = _policies(job, entries, folder)
    results = evaluate(
        job.example("evaluation"),
        policies,
        episodes=plan.episodes,
        seed=plan.seed,
        order=job.settings.order,
        progress=lambda _, done, total: report("comparing", done, total),
    ).to_dict()
    runs = []
    for entry in entries:
        own = Run(folder / entry.folder).results()
        training = own["training"] | {"agent": seed_name(entry), "variant": entry.variant}
        runs.append({"training": training, "curve": own["curve"], "offers": own["offers"]})
    section = results | {"instance": label, "notes": results["notes"] + skipped, "runs": runs, "asked": asked}
    write_json(path, section, overwrite=True)
    return section


def sweep(
    config: str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run a sweep on `workers` local processes, or on the Ray cluster at the address `ray`.

    Returns what it writes to sweep.json: `instances`, the comparison on each, and `failures`. With `resume`,
    finished jobs are kept and the others go on.
    """
    require("train")
    folder, report = Path(out).expanduser(), progress or (lambda *_: None)
    workers = thread_count() if workers is None else whole("workers", workers, 1)
    settings, comparisons, entries = plan_sweep(config)
    if not is_free(folder) and not (resume and (folder / SUMMARY).is_file()):
        advice = ", or go on with --resume" if (folder / SUMMARY).is_file() else ""
        raise InputError(f"{folder}: already exists and is not empty; choose another --out{advice}")
    for entry in entries:
        if (run := Run(folder / entry.folder)).exists:
            reopen(make_job(entry.config, {}), run)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "config": settings.model_dump(exclude_unset=True),
        "instances": [],
        "failures": [],
    }
    if is_free(folder):
        write_json(folder / SUMMARY, summary)

    def finished(entry: Entry) -> bool:
        return Run(folder / entry.folder).results_file.is_file()

    waiting = [entry for entry in entries if not finished(entry)]
    report("training", 0, len(waiting))
    outcomes = run_on_ray(waiting, folder, ray) if ray and waiting else run_locally(waiting, folder, workers)
    for done, (entry, error) in enumerate(outcomes, 1):
        report("training", done, len(waiting))
        if error is not None:
            summary["failures"].append({"job": f"{entry.instance}: {seed_name(entry)}", "error": error})
    for label, job in comparisons.items():
        own = [entry for entry in entries if entry.instance == label and finished(entry)]
        try:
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
