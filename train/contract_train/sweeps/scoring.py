"""Score the agents of a sweep over the benchmark suite."""

from pathlib import Path

from contract_baselines.evaluation import SUITE, Score, check_covered, evaluate
from contract_baselines.policy import Mixture
from contract_env.common import Progress
from contract_env.errors import InputError
from contract_env.statistics import Estimate
from contract_env.storage import naming
from contract_train.sb3.agents import load_agent
from contract_train.sweeps.config import Entry
from contract_train.sweeps.running import read_summary, seed_name
from contract_train.sweeps.seeds import over_seeds


def _share(folder: Path, own: list[Entry], episodes: int, seed: int) -> Estimate:
    """One variant's share on one instance, with an interval that covers its seeds."""
    agents, variant = {seed_name(entry): load_agent(folder / entry.folder) for entry in own}, own[0].variant
    lottery = Mixture(variant, [(1 / len(agents), agent) for agent in agents.values()])
    results = evaluate(
        own[0].instance, {variant: lottery, **agents}, episodes=episodes, seed=seed, online=False
    )
    row = over_seeds(results.to_dict()["policies"], [{"variant": variant, "agent": name} for name in agents])[
        0
    ]
    return Estimate(row["share"], row["share_low"], row["share_high"], row["exact"])


def score_sweep(folder: Path, episodes: int, seed: int, progress: Progress) -> dict[str, Score]:
    """The score of each variant. Each instance is played by the agents that were trained on it."""
    variants: dict[str, dict[str, list[Entry]]] = {}
    for section in read_summary(folder)["instances"]:
        for run in section["runs"]:
            entry = Entry(section["instance"], run["training"]["variant"], run["training"]["seed"], {})
            variants.setdefault(entry.variant, {}).setdefault(entry.instance, []).append(entry)
    if not variants:
        raise InputError(f"{folder}: the sweep has no finished agent")
    for variant, entries in variants.items():
        with naming(f"{folder}: {variant}"):
            check_covered(entries)
    scores = {}
    for variant, entries in variants.items():
        shares = {}
        for done, name in enumerate(SUITE):
            progress(variant, done, len(SUITE))
            shares[name] = _share(folder, entries[name], episodes, seed)
        lone = any(len(entries[name]) == 1 for name in SUITE)
        notes = ["With one seed on an instance, the interval does not cover the chance in training."] * lone
        scores[variant] = Score(shares, episodes, seed, notes)
    return scores
