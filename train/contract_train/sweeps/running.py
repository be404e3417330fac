"""Train instances × algorithms × seeds, then compare all agents of each instance on the same realisations."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from contract_env.common import Progress, flag, reporting, require, track, whole
from contract_env.errors import InputError, WorkLimitError
from contract_env.native import thread_count
from contract_env.storage import naming, write_json
from contract_train.runs.jobs import make_job
from contract_train.runs.run import NewerFormatError, Run, read_versioned
from contract_train.runs.training import is_free
from contract_train.sweeps.comparing import FORMAT, compare
from contract_train.sweeps.config import Entry, keys_by_variant, plan_sweep
from contract_train.sweeps.jobs import check_resumable, is_done
from contract_train.sweeps.scoring import task_scores
from contract_train.sweeps.workers import for_ray, last_line, run_locally, run_on_ray

SUMMARY = "sweep.json"


def _check(entries: list[Entry], here: bool) -> None:
    """Refuse bad hyperparameters before any job starts, and a job that is too large for this machine."""
    from contract_train.runs.memory import check_memory
    from contract_train.sb3.hyperparameters import keywords_of

    for entry in {(entry.instance, entry.variant): entry for entry in entries if not entry.own}.values():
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
    trust: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
    algorithms: Mapping[str, Callable[[str, int, int], Any]] | None = None,
) -> dict[str, Any]:
    """Train instances × algorithms × seeds, and compare all agents of an instance on the same realisations.

    Args:
        config: A file or a dict with `instances`, `algos` and `seeds`.
        out: The folder to write. It must be new or empty, unless `resume` is set.
        resume: Keep the jobs that are finished, and go on with the others. It is refused if a job was
            started with other settings or on another instance.
        trust: Let a config file import `module:name` and unpickle zips, and let a resumed sweep unpickle the
            policies that your own algorithms returned earlier.
        workers: How many local processes train at once; by default one for each core.
        ray: The address of a Ray cluster to train on instead.
        progress: Called with a label, the work done and the total.
        algorithms: Your own, by name. Each is called with an id, a seed and the config's `steps`, and
            returns anything that `evaluate` takes as a policy; or it yields its policy from time to time,
            which gives a learning curve. The last is kept as a pickle. Its steps are counted if its
            environments run in the calling process or it is an SB3 model, and are None otherwise.

    Returns:
        What it writes to sweep.json: `instances`, the comparison on each, and `failures`, the jobs that
        failed. The intervals of a variant with several seeds cover those seeds as well as the episodes.
        If instances are tasks, `benchmark` has each variant's scores on them.

    Raises:
        InputError: The config is bad or cannot fit in memory, the folder is in use, or an extra is missing.
    """
    require("train")
    if not all(map(callable, (algorithms := dict(algorithms or {})).values())):
        raise InputError("algorithms: expected a dict of functions, each of an id, a seed and a budget")
    folder = Path(out).expanduser()
    workers = thread_count() if workers is None else whole("workers", workers, 1)
    resume = resume and (folder / SUMMARY).is_file()
    try:
        begun = read_versioned(folder / SUMMARY, FORMAT).get("config") if resume else None
    except NewerFormatError:
        raise
    except InputError:  # It is damaged, and is written again from the runs.
        begun = None
    settings, comparisons, entries = plan_sweep(config, begun, algorithms, flag("trust", trust))
    if not is_free(folder) and not resume:
        advice = ", or go on with --resume" if (folder / SUMMARY).is_file() else ""
        raise InputError(f"{folder}: already exists and is not empty; choose another --out{advice}")
    entries, keys = list(map(for_ray, entries)) if ray else entries, keys_by_variant(begun)
    for entry in entries:
        check_resumable(entry, folder, keys.get(entry.variant))
    summary: dict[str, Any] = {
        "format": FORMAT,
        "config": settings.to_dict(exclude_unset=True),
        "instances": [],
        "failures": [],
    }
    waiting = [entry for entry in entries if not is_done(entry, folder)]
    _check(waiting, here=not ray)
    if waiting:
        write_json(folder / SUMMARY, summary, overwrite=resume)
    failed = []
    outcomes = run_on_ray(waiting, folder, ray) if ray and waiting else run_locally(waiting, folder, workers)
    with reporting(progress), closing(outcomes):  # type: ignore[type-var]
        for entry, error in track(outcomes, "training", len(waiting)):
            if error is not None:
                failed.append(entry)
                failure = {"job": f"{entry.instance}: {entry.name}", "error": last_line(error)}
                summary["failures"].append(failure | ({"traceback": error} if "\n" in error else {}))
        for label, job in track(comparisons.items(), "comparing"):
            own = [
                replace(entry, trust=trust or entry in waiting)
                for entry in entries
                if entry.instance == label and entry not in failed
            ]
            try:
                summary["instances"].append(compare(label, job, own, folder))
            except (InputError, WorkLimitError) as error:
                summary["failures"].append({"job": f"{label}: comparison", "error": str(error)})
    if scores := task_scores(summary["instances"]):
        summary["benchmark"] = {variant: scored.to_dict() for variant, scored in scores.items()}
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
    for row in results["policies"]:  # Earlier releases did not say so.
        row.setdefault("taught", row["name"] == run["training"]["agent"] and run["training"]["warm_start"])
    return {"format": FORMAT, "instances": [results | {"runs": [run]}], "failures": []}
