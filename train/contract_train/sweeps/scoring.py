"""Score the agents of a sweep, on the suite or on the tasks."""

from pathlib import Path
from typing import Any

from contract_baselines.evaluation import SUITE, Benchmark, Score, score
from contract_env.errors import InputError
from contract_env.statistics import Estimate
from contract_env.storage import naming
from contract_train.sweeps.config import Entry
from contract_train.sweeps.jobs import agent_of


def _entries(sections: list[dict[str, Any]], trust: bool = False) -> dict[str, dict[str, list[Entry]]]:
    """By variant, and then by instance."""
    variants: dict[str, dict[str, list[Entry]]] = {}
    for section in sections:
        for run in section["runs"]:
            own = run["training"]
            entry = Entry(
                section["instance"], own["variant"], own["seed"], {}, own.get("algo") == "own", trust=trust
            )
            variants.setdefault(entry.variant, {}).setdefault(entry.instance, []).append(entry)
    return variants


def score_sweep(
    folder: Path, sections: list[dict[str, Any]], episodes: int, seed: int, trust: bool = False
) -> dict[str, Score]:
    """The score of each variant. Each instance is played by the agents that were trained on it.

    The policies of users' own algorithms are pickles, which need `trust`.
    """
    if not (variants := _entries(sections, trust)):
        raise InputError(f"{folder}: the sweep has no finished agent")
    scores = {}
    for variant, entries in variants.items():
        agents = {
            id: [agent_of(entry, folder) for entry in own] for id, own in entries.items() if id in SUITE
        }
        with naming(f"{folder}: {variant}"):
            scores[variant] = score(agents, episodes=episodes, seed=seed)
    return scores


def task_scores(sections: list[dict[str, Any]]) -> dict[str, Benchmark]:
    """The scores of each variant that fits all the sweep's tasks, and has as many runs on each."""
    sections, found = [section for section in sections if "scored" in section], {}
    for variant in _entries(sections):
        shares, runs = dict[str, list[Estimate]](), dict[str, list[dict[str, Any]]]()
        for section in sections:
            rows, id = {row["name"]: row for row in section["policies"]}, section["instance"]
            for run in section["runs"]:
                if (own := run["training"])["variant"] == variant and variant in section["scored"]:
                    ends = (rows[own["agent"]][f"share{end}"] for end in ("", "_low", "_high"))
                    unknown = (
                        {"steps": None} if own.get("from") else {}
                    )  # Those of the earlier run count too.
                    shares.setdefault(id, []).append(Estimate(*ends))
                    runs.setdefault(id, []).append(own | {"curve": run["curve"]} | unknown)
        if len(shares) == len(sections) and len(set(map(len, shares.values()))) == 1:
            found[variant] = Benchmark.of_shares(shares, runs=runs, **sections[0]["sample"])
    return found
