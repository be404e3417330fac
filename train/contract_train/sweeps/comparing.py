"""Compare the agents of one instance, with intervals that cover their seeds as well as the episodes.

A variant's figure is the mean over its seeds. Evaluation's interval covers the episodes that they all
played. Student's interval for the spread between the seeds is added to it in quadrature, as in Banerjee's
interval for a sum of two means, which errs on the wide side.
"""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from contract_baselines.evaluation import TEST_EPISODES, evaluate, offer_profile, rules_for, task_of
from contract_baselines.learned import as_policy, from_file
from contract_baselines.policy import Mixture, NotApplicableError
from contract_env.instances import Instance
from contract_env.statistics import seed_arm, widened
from contract_env.storage import write_json
from contract_train.runs.jobs import Job
from contract_train.runs.run import read_versioned, usable
from contract_train.sweeps.config import Entry, slug
from contract_train.sweeps.jobs import agent_file, agent_of, record_of
from contract_train.sweeps.workers import PROPHETS

FORMAT = 1
"""Of sweep.json, and of each instance's comparison.json."""
Row = dict[str, Any]


def _arm(values: Sequence[Any]) -> float:
    return 0.0 if None in values else seed_arm(values)


def _widen(row: Row, keys: tuple[str, str, str], arm: float) -> None:
    mean, low, high = (row.get(key) for key in keys)
    if arm and mean is not None and low is not None and high is not None:
        row[keys[1]], row[keys[2]] = widened(mean, low, high, arm)
        if keys[0] == "mean":
            row["exact"] = False


def over_seeds(rows: list[Row], runs: list[Row]) -> list[Row]:
    """Widen the rows of `Results.to_dict` in place. Each of `runs` names its `variant` and its `agent`."""
    by_name, seeds = {row["name"]: row for row in rows}, dict[str, list[Row]]()
    for run in runs:
        seeds.setdefault(run["variant"], []).append(by_name[run["agent"]])
    for variant, own in seeds.items():
        row = by_name[variant]
        row["seeds"], low = len(own), row["share_low"]
        figures = [key.removesuffix("_low") for key in row if key.endswith("_low")]
        for keys in [("mean", "low", "high"), *((key, f"{key}_low", f"{key}_high") for key in figures)]:
            _widen(row, keys, _arm([seed.get(keys[0]) for seed in own]))
        if row.get("left") is not None:  # It is measured from the low end of the share.
            row["left"] += max(low, 0) - max(row["share_low"], 0)
        if row["competitive_ratio"] is not None:
            ends = {"": "share", "_low": "share_high", "_high": "share_low"}
            for suffix, key in ends.items():
                row[f"competitive_ratio{suffix}"] = 1 / row[key] if row["share_low"] > 0 else None
    arms = {variant: _arm([seed["share"] for seed in own]) for variant, own in seeds.items()}
    for row in rows:
        for other, lead in row["lead"].items():
            if lead:
                _widen(
                    lead, ("mean", "low", "high"), math.hypot(arms.get(row["name"], 0), arms.get(other, 0))
                )
    return rows


def _policies(job: Job, entries: list[Entry], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The baselines and each seed's agent; and what was skipped. Names are built anew for each instance."""
    policies, skipped = dict[str, Any](), []
    for name in job.config.evaluation.policies or ():
        try:
            source = from_file(name, instance := job.example("evaluation"), job.trust)
            built = as_policy(source, instance, **job.rules)
            policies[name] = built if job.on_one_instance else source
        except NotApplicableError as error:
            skipped.append(f"Skipped {error}")
    for variant in dict.fromkeys(entry.variant for entry in entries):
        own = {entry.name: agent_of(entry, folder) for entry in entries if entry.variant == variant}
        agents = {name: as_policy(each, job.example("evaluation"), **job.rules) for name, each in own.items()}
        policies[variant] = Mixture(variant, [(1 / len(agents), agent) for agent in agents.values()])
        policies[variant].taught = any(agent.taught for agent in agents.values())
        policies |= agents
    return policies, skipped


def _kept(path: Path) -> dict[str, Any]:
    """What an earlier call wrote; nothing if that is missing or damaged."""
    return read_versioned(path, FORMAT) if usable(path, lambda: read_versioned(path, FORMAT)) else {}


def compare(label: str, job: Job, entries: list[Entry], folder: Path) -> dict[str, Any]:
    """One instance's section of the summary. It is kept, and used again while nothing in it has changed."""
    path, plan = folder / "runs" / slug(label) / "comparison.json", job.config.evaluation
    digests = {
        entry.name: hashlib.sha256(agent_file(entry, folder).read_bytes()).hexdigest()[:16]
        for entry in entries
    }
    asked = {"evaluation": plan.model_dump(exclude_none=True), "agents": digests}
    if (known := _kept(path)).get("asked") == asked:
        return known
    policies, skipped = _policies(job, entries, folder)
    runs = [record_of(entry, folder) for entry in entries]
    if (task := task_of(label)) and job.rules == rules_for(label):
        sample: Row = {"episodes": TEST_EPISODES, "seed": 0}
        sample |= plan.model_dump(include={*sample}, exclude_unset=True)
        faults = {entry.variant: task.misfit(policies[entry.name]) for entry in entries}
        skipped += [f"{variant} gets no score: {fault}." for variant, fault in faults.items() if fault]
        scored: Row = {
            "sample": sample,
            "scored": [variant for variant, fault in faults.items() if not fault],
        }
        results = task.evaluate(policies, **sample).to_dict() | scored
    else:
        drawn = {} if job.on_one_instance else {"instances": plan.instances}
        options: dict[str, Any] = {**job.rules, "cache": folder / PROPHETS, **drawn}
        results = evaluate(job.sources[0], policies, **options, **plan.keywords()).to_dict()
    results["policies"] = over_seeds(results["policies"], [run["training"] for run in runs])
    best = max(results["policies"], key=lambda row: row["mean"], default=None)
    source, baselines = job.sources[0], plan.policies or ()
    if best and best["name"] in baselines and job.on_one_instance and isinstance(source, Instance):
        profile = offer_profile(source, policies[best["name"]], **job.rules)
        results["profiles"] = {best["name"]: profile}
    section = results | {"instance": label, "notes": results["notes"] + skipped, "runs": runs, "asked": asked}
    write_json(path, section, overwrite=True)
    return section
