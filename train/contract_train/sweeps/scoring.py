"""Score the agents of a sweep, on the suite or on the tasks."""

from pathlib import Path
from typing import Any

from contract_baselines.evaluation import SUITE, TASKS, Benchmark, Score, benchmark, check_covered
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
    for variant, entries in variants.items():
        with naming(f"{folder}: {variant}"):
            check_covered(entries)
    scores = {}
    for variant, entries in variants.items():
        agents = {id: [agent_of(entry, folder) for entry in entries[id]] for id in SUITE}
        scored = benchmark(agents, episodes=episodes, seed=seed)
        scores[variant] = Score(scored.means, episodes, seed, scored.notes)
    return scores


def task_scores(sections: list[dict[str, Any]]) -> dict[str, Benchmark]:
    """The scores of each variant that has as many runs on each of the sweep's tasks."""
    sections, found = [section for section in sections if section["instance"] in TASKS], {}
    rows = {(section["instance"], row["name"]): row for section in sections for row in section["policies"]}
    for variant, entries in _entries(sections).items():
        shares = {
            id: [
                Estimate(*(rows[id, each.name][f"share{end}"] for end in ("", "_low", "_high")))
                for each in own
            ]
            for id, own in entries.items()
        }
        if len(shares) == len(sections) and len(set(map(len, shares.values()))) == 1:
            found[variant] = Benchmark.of_shares(shares)
    return found
