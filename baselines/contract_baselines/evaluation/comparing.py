"""Compare policies with the prophet and with each other, all on the same realisations."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contract_baselines.evaluation.playing import Arena, Played
from contract_baselines.evaluation.results import PolicyResult, Results
from contract_baselines.learned.external import as_policy
from contract_baselines.optimal.yardstick import Online, online_yardstick
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.checks import whole
from contract_env.errors import InputError
from contract_env.instances import (
    MOST_ENUMERATED,
    Instance,
    Source,
    draw,
    enumerated,
    load_instance,
    order_of,
    uncertain,
)
from contract_env.numerics import BoolArray, FloatArray
from contract_env.solvers import Expectation, optimal_values, work_for
from contract_env.statistics import Estimate, Sample

EPISODES = 2000
MOST_EPISODES = 10_000_000
Progress = Callable[[str, int, int], object]


@dataclass
class _Trial:
    """The realisations of one evaluation, with the prophet's value and bound on each."""

    instance: Instance
    order: str
    episodes: int
    seed: int
    sample: Sample
    complete: bool
    progress: Progress
    prophet: FloatArray
    bounds: FloatArray

    def batches(self, label: str) -> Iterator[BoolArray]:
        rows, done = len(self.sample.strata), 0
        rng = np.random.default_rng(self.seed)
        self.progress(label, 0, rows)
        for active in (
            enumerated(self.instance, self.sample.strata)
            if self.complete
            else draw(self.instance, self.episodes, rng)[1]
        ):
            yield active
            done += len(active)
            self.progress(label, done, rows)

    def is_exact(self, policy: Policy) -> bool:
        return (
            self.complete
            and self.order == "fixed"
            and all(part.deterministic for _, part in policy.branches())
        )

    def play(self, policy: Policy) -> Played:
        """The mean over a policy's branches, for each row."""
        arena, batches = Arena(self.instance, self.order), []
        ordering, coins = stream("orders", self.seed), stream("coins", self.seed)
        branches = [(chance, part) for chance, part in policy.branches() if chance > 0]
        for active in self.batches(policy.name):
            orders = arena.orders(len(active), ordering)
            batches.append(
                sum(chance * np.array(arena.play(part, active, orders, coins)) for chance, part in branches)
            )
        return Played(*np.concatenate(batches, axis=1))


def _prepare(
    instance: Instance, order: str, episodes: int, seed: int, complete: bool, progress: Progress
) -> _Trial:
    rng = np.random.default_rng(seed)
    sample, _ = draw(instance, episodes, rng, enumerate_up_to=MOST_ENUMERATED if complete else -1)
    trial = _Trial(instance, order, episodes, seed, sample, complete, progress, np.empty(0), np.empty(0))
    limit = work_for(len(sample.strata))
    solved = [optimal_values(instance, active, work_limit=limit) for active in trial.batches("prophet")]
    trial.prophet, trial.bounds = np.concatenate(solved, axis=1)
    return trial


def _repeat(trial: _Trial, episodes: int) -> None:
    """Repeat each realisation to average over coins and orders, most often where most is at stake."""
    weights = trial.sample.weights
    stakes = weights * trial.prophet
    repeats = np.maximum(2, np.rint(episodes * (stakes / stakes.sum() if stakes.any() else weights))).astype(
        np.int64
    )
    trial.sample = replace(Sample.stratified(weights, repeats), complete=True, guarded=trial.sample.guarded)
    trial.prophet, trial.bounds = np.repeat(trial.prophet, repeats), np.repeat(trial.bounds, repeats)


def _share(trial: _Trial, utility: FloatArray, exact: bool, least: float = 0) -> Estimate | None:
    """Where the prophet is only bracketed, the interval spans the shares of both ends."""
    found, bound = (
        trial.sample.ratio(utility, values, exact, within=(least, 1))
        for values in (trial.prophet, trial.bounds)
    )
    if found is None or bound is None or found == bound:
        return found
    return Estimate(found.mean, min(found.low, bound.low), max(found.high, bound.high))


def _inverse(share: Estimate | None) -> Estimate | None:
    return (
        Estimate(1 / share.mean, 1 / share.high, 1 / share.low, share.exact)
        if share and share.low > 0
        else None
    )


def _online_share(
    trial: _Trial, utility: FloatArray, exact: bool, online: Online, best: FloatArray
) -> Estimate | None:
    """Paired with a policy worth `online.value`, and widened down to the upper bound."""
    share = trial.sample.ratio(utility, best, exact)
    if share is None or online.exact:
        return share
    return Estimate(share.mean, share.low * online.value / online.upper_bound, share.high)


def _notes(trial: _Trial, prophet: Expectation) -> list[str]:
    notes = []
    if not prophet.proven:
        notes.append(
            f"The prophet met its work limit on {np.sum(trial.prophet < trial.bounds):,} of the episodes. "
            f"Its teams earn {prophet.mean:.6g}, and its proven bound is {prophet.upper_bound:.6g}. Shares "
            "are of the first, so they may be too high; their intervals reach down to shares of the bound."
        )
    return notes


def _policies(sources: Any, instance: Instance, order: str) -> list[Policy]:
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [sources]
    labelled = sources.items() if isinstance(sources, Mapping) else [(None, source) for source in sources]
    policies: dict[str, Policy] = {}
    for label, source in labelled:
        policy = copy.copy(as_policy(source, instance, order))
        name, number = label or policy.name, 1
        while (unique := name if number == 1 else f"{name} ({number})") in policies:
            number += 1
        policy.name, policies[unique] = unique, policy
    return list(policies.values())


def evaluate(
    instance: Source,
    policies: Any,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    order: str | None = None,
    exact: bool | None = None,
    online: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Play `policies` and the prophet on the same realisations.

    `policies` is a list, or a dict by name, of built-in names, `module:attr` strings, `Policy` objects,
    functions of the observation and SB3 models. With up to 16 uncertain agents every realisation is
    played, unless `exact` is False; `episodes` then only averages over coins and orders. `online=False`
    skips the online optimum. `progress(label, done, total)` is called along the way.
    """
    order = order_of(instance, order)
    episodes, seed = whole("episodes", episodes, 2, MOST_EPISODES), whole("seed", seed)
    loaded = load_instance(instance)
    doubtful = int(uncertain(loaded).sum())
    if exact and doubtful > MOST_ENUMERATED:
        raise InputError(
            f"exact: {doubtful} agents are uncertain, and at most {MOST_ENUMERATED} are enumerated"
        )
    players = _policies(policies, loaded, order)
    complete = exact is not False and doubtful <= MOST_ENUMERATED
    trial = _prepare(loaded, order, episodes, seed, complete, progress or (lambda *_: None))
    prophet = Expectation.of(trial.prophet, trial.bounds, trial.sample, complete)
    if complete and not all(map(trial.is_exact, players)):
        _repeat(trial, episodes)
    played = {policy.name: trial.play(policy) for policy in players}
    yardstick = online_yardstick(loaded, order) if online else None
    best = trial.play(yardstick[1]).utility if yardstick else None

    def summary(policy: Policy) -> PolicyResult:
        own, known = played[policy.name], trial.is_exact(policy)
        share = _share(trial, own.utility, known)
        return PolicyResult(
            name=policy.name,
            utility=trial.sample.mean(own.utility, known, scale=trial.bounds),
            share=share,
            competitive_ratio=_inverse(share),
            online_share=_online_share(trial, own.utility, known, yardstick[0], best)
            if yardstick and best is not None
            else None,
            share_paid=trial.sample.mean(own.share_paid, known),
            team_size=trial.sample.mean(own.team_size, known),
            free_riders=trial.sample.mean(own.free_riders, known),
            safe=not own.unsafe.any(),
            lead={
                other.name: _share(
                    trial, own.utility - played[other.name].utility, known and trial.is_exact(other), -1
                )
                for other in players
                if other is not policy
            },
            notes=list(policy.notes),
        )

    return Results(
        instance=loaded.name,
        agents=loaded.n,
        order=order,
        episodes=len(trial.prophet),
        seed=seed,
        enumerated=complete,
        prophet=prophet,
        online=yardstick[0] if yardstick else None,
        policies=list(map(summary, players)),
        notes=_notes(trial, prophet),
    )
