"""Policies, the prophet and the online optimum on the same realisations of one instance."""

import hashlib
import io
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import contract_env
from contract_baselines.evaluation.playing import Arena
from contract_baselines.evaluation.results import Ceiling, PolicyResult, Results
from contract_baselines.optimal.induction import online_yardstick
from contract_baselines.optimal.solving import Online
from contract_baselines.policy import NotApplicableError, Policy
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, track
from contract_env.envs import Totals
from contract_env.errors import InputError
from contract_env.importers import synthetic_note
from contract_env.instances import (
    MOST_ENUMERATED,
    Instance,
    Realisations,
    enumerable,
    enumerated_realisations,
    fingerprint,
    realise,
    uncertain,
)
from contract_env.solvers import Expectation, allowance, optimal_values, work_for
from contract_env.statistics import Estimate, Sample
from contract_env.storage import write_bytes

WORTH_A_NOTE = 0.01
"""The part of the prophet's mean from which what rare teams may hide is pointed out."""

OVER_THE_CEILING = 1e-6
WORST = (
    "The agents play the equilibrium that is worst for the principal. One who is paid exactly its price is "
    "indifferent, and shirks there, so a policy that pays no margin earns little or nothing. The prophet and "
    "the ceiling keep the best equilibrium."
)
PRIVATE = (
    "Costs are private. The agents and the prophet act on the true costs, and policies see the stated ones. "
    "Of the built-in policies only price-list, planner and optimal plan for that."
)
NO_GUARANTEE = "The paper has neither private costs nor declines, so its guarantees do not apply here."


@dataclass(frozen=True)
class Options:
    """The keywords of `evaluate`, checked."""

    episodes: int
    seed: int
    rules: dict[str, Any]
    """As `rules_for` gives them."""
    exact: bool | None
    online: bool = False
    bound: bool = False
    selection: str = "best"
    cache: Path | None = None


def prophet_values(
    instance: Instance,
    active: BoolArray,
    work_limit: int,
    cache: Path | None,
    costs: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """`optimal_values`, read back from the `cache` if it is there and whole."""
    if cache is None or instance.reward.interpreted:  # No fingerprint tells all Python functions apart.
        return optimal_values(instance, active, costs, work_limit=work_limit)
    drawn = active.tobytes() + (b"" if costs is None else costs.tobytes())
    key = hashlib.sha256(f"{fingerprint(instance)} {work_limit} ".encode() + drawn)
    path = cache / f"{key.hexdigest()[:32]}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:  # Any damage is a miss.
        return kept["values"], kept["bounds"]
    values, bounds = optimal_values(instance, active, costs, work_limit=work_limit)
    np.savez(data := io.BytesIO(), values=values, bounds=bounds)
    with suppress(InputError):
        write_bytes(path, data.getvalue(), overwrite=True)
    return values, bounds


@dataclass(frozen=True)
class ProphetSample:
    """A sample, with the prophet's value and its bound in each row. A row is an episode or an instance."""

    sample: Sample
    values: FloatArray
    bounds: FloatArray

    def prophet(self) -> Expectation:
        return Expectation.of(self.values, self.bounds, self.sample, self.sample.complete)

    def share(self, utility: FloatArray, exact: bool = False, least: float = 0) -> Estimate | None:
        """Where the prophet is only bracketed, the interval spans the shares of both ends."""
        found, bound = (
            self.sample.ratio(utility, values, exact, within=(least, 1))
            for values in (self.values, self.bounds)
        )
        if found is None or bound is None or found == bound:
            return found
        return Estimate(found.mean, min(found.low, bound.low), max(found.high, bound.high))

    def result(self, name: str, played: Mapping[str, Totals], exact: Collection[str] = ()) -> PolicyResult:
        """The figures of one of the policies `played`. Nothing was sampled for those named in `exact`."""
        own, known = played[name], name in exact
        share, one = self.share(own.utility, known), np.ones(len(self.values))
        plain = replace(self.sample, hidden=0.0)  # What is hidden is an amount of reward.
        return PolicyResult(
            name=name,
            utility=self.sample.mean(own.utility, known, scale=self.bounds),
            share=share,
            competitive_ratio=_inverse(share),
            online_share=None,
            share_paid=plain.mean(own.share_paid, known, scale=one),
            team_size=plain.mean(own.team_size, known, scale=one),
            free_riders=plain.mean(own.free_riders, known, scale=one),
            safe=not own.unsafe.any(),
            lead={
                other: self.share(own.utility - theirs.utility, known and other in exact, least=-1)
                for other, theirs in played.items()
                if other != name
            },
            notes=[],
            rows=own._asdict(),
        )

    def results(self, options: Options, ceiling: Ceiling, rows: list[PolicyResult], **fields: Any) -> Results:
        """The results, with each policy's gap to the ceiling."""
        policies = [
            replace(row, left=max(ceiling.share - max(row.share.low, 0), 0.0))
            if row.share and ceiling.share is not None
            else row
            for row in rows
        ]
        return Results(
            **options.rules,
            seed=options.seed,
            selection=options.selection,
            enumerated=self.sample.complete,
            policies=policies,
            ceiling=ceiling,
            rows={"weight": self.sample.weights, "prophet": self.values, "prophet_bound": self.bounds},
            **fields,
        )


def _size(rows: Realisations) -> int:
    return len(rows.active)


def _inverse(share: Estimate | None) -> Estimate | None:
    if not (share and share.low > 0):
        return None
    return Estimate(1 / share.mean, 1 / share.high, 1 / share.low, share.exact)


def prophet_ceiling(prophet: Expectation) -> Ceiling:
    return Ceiling("prophet", prophet.high, 1.0 if prophet.mean else None, prophet.low < prophet.mean)


class Evaluation:
    """One evaluation of one instance. After `run`, `seconds` has the time that each policy played for."""

    def __init__(self, instance: Instance, options: Options) -> None:
        if options.exact and not enumerable(instance):
            raise InputError(
                f"exact: {uncertain(instance).sum()} agents are uncertain, and at most {MOST_ENUMERATED} are "
                "enumerated" + ", or fewer where costs are private" * bool(instance.private)
            )
        self.instance, self.options = instance, options
        self.seconds: dict[str, float] = {}
        self.sample = self._draw()[0]

    def _draw(self) -> tuple[Sample, Iterator[Realisations]]:
        most = -1 if self.options.exact is False else MOST_ENUMERATED
        rng = np.random.default_rng(self.options.seed)
        return realise(self.instance, self.options.episodes, rng, enumerate_up_to=most)

    def _batches(self) -> Iterator[Realisations]:
        """The same rows each time, drawn again so that they need not be kept."""
        return (
            enumerated_realisations(self.instance, self.sample.strata)
            if self.sample.complete
            else self._draw()[1]
        )

    def solve(self) -> ProphetSample:
        """The prophet on each row of the sample."""
        count = len(self.sample.strata)
        allowed = allowance(self.instance, work_for(count), count)
        batches = track(self._batches(), "prophet", count, _size)
        solved = [
            prophet_values(self.instance, active, allowed.limit, self.options.cache, costs)
            for active, costs in batches
        ]
        return ProphetSample(self.sample, *allowed.narrowed(*np.concatenate(solved, axis=1)))

    def play(self, policy: Policy, worst: bool = False) -> Totals:
        """The mean over a policy's branches, for each row."""
        arena, batches = Arena(self.instance, **self.options.rules, worst=worst), []
        ordering, coins = stream("orders", self.options.seed), stream("coins", self.options.seed)
        branches = [(chance, part) for chance, part in policy.branches() if chance > 0]
        for active, costs in track(self._batches(), policy.name, len(self.sample.strata), _size):
            orders = arena.orders(len(active), ordering)
            plays = [
                chance * np.array(arena.play(part, active, orders, coins, costs=costs))
                for chance, part in track(branches, "branches", size=lambda _: 100)
            ]
            batches.append(sum(plays))
        return Totals(*np.concatenate(batches, axis=1))

    def _relaxation(self, prophet: Expectation, notes: list[str]) -> Ceiling:
        """The bound by relaxation, or the prophet if that is no higher."""
        # An offer that is declined is a pass, so a bound without declines holds with them too.
        rules = {rule: self.options.rules[rule] for rule in ("order", "safe")}
        try:
            found = contract_env.online_bound(self.instance, seed=self.options.seed, **rules)
            if found.share and found.share.high < 1:
                return Ceiling("relaxation", min(found.high, prophet.high), found.share.high, not found.exact)
            notes.append("The bound by relaxation is no lower than the prophet here.")
        except InputError as error:
            notes.append(f"There is no bound by relaxation, so the ceiling is the prophet: {error}")
        return prophet_ceiling(prophet)

    def run(self, players: Sequence[Policy]) -> Results:
        for policy in players:
            if policy.settings.declines and not self.options.rules["declines"]:
                raise NotApplicableError(
                    f"policy {policy.name}: it was made for agents who may decline; evaluate it with declines"
                )
        options, solved = self.options, self.solve()
        prophet, settled = solved.prophet(), self.sample.complete and options.rules["order"] == "fixed"
        exact = {
            each.name for each in players if settled and all(p.deterministic for _, p in each.branches())
        }
        notes = _notes(solved, prophet)
        if self.sample.complete and (len(exact) < len(players) or not settled):
            # Each realisation is repeated, to average over coins and orders.
            self.sample, repeats = self.sample.repeated(solved.values, options.episodes)
            solved = ProphetSample(self.sample, solved.values.repeat(repeats), solved.bounds.repeat(repeats))
        played, worst = {}, options.selection == "worst"
        for policy in players:
            began, played[policy.name] = time.process_time(), self.play(policy, worst)
            self.seconds[policy.name] = time.process_time() - began
        rows = [
            replace(solved.result(each.name, played, exact), notes=[*each.notes], taught=each.taught)
            for each in players
        ]
        yardstick = online_yardstick(self.instance, **options.rules) if options.online else None
        if yardstick:
            online, best = yardstick[0], self.play(yardstick[1]).utility
            ceiling = _online_ceiling(solved, online, best)
            for at, row in enumerate(rows):
                share = self.sample.ratio(played[row.name].utility, best, row.name in exact)
                rows[at] = replace(row, online_share=_of_the_bracket(share, online))
        else:
            ceiling = self._relaxation(prophet, notes) if options.bound else prophet_ceiling(prophet)
        for policy, row in zip(players, rows, strict=True):
            row.notes.extend(_policy_notes(self.instance, policy, row, prophet, ceiling))
        notes += filter(None, [synthetic_note(self.instance)])
        notes += [WORST] * worst + [PRIVATE] * bool(self.instance.private)
        notes += [NO_GUARANTEE] * bool(self.instance.private or options.rules["declines"])
        return solved.results(
            options,
            ceiling,
            rows,
            instance=self.instance.name,
            agents=self.instance.n,
            episodes=len(solved.values),
            prophet=prophet,
            online=yardstick[0] if yardstick else None,
            notes=notes,
        )


def _of_the_bracket(share: Estimate | None, online: Online) -> Estimate | None:
    """A share of a policy worth `online.value`, widened down to a share of the upper bound."""
    if share is None or online.exact:
        return share
    return Estimate(share.mean, share.low * online.value / online.upper_bound, share.high)


def _online_ceiling(solved: ProphetSample, online: Online, best: FloatArray) -> Ceiling:
    """Its share is paired through `best`, the utilities of a policy worth `online.value`."""
    kind = "exact" if online.exact else "bracket"
    if solved.sample.complete:
        prophet = solved.prophet().mean
        return Ceiling(kind, online.upper_bound, min(online.upper_bound / prophet, 1.0) if prophet else None)
    share = solved.share(best)
    slack = online.upper_bound / online.value if online.value else 1.0
    most = None if share is None else min(share.high * slack, 1.0)
    return Ceiling(kind, online.upper_bound, most, True)


def _policy_notes(
    instance: Instance, policy: Policy, row: PolicyResult, prophet: Expectation, ceiling: Ceiling
) -> Iterator[str]:
    if row.team_size.mean == 0 and row.utility.mean < prophet.mean * (1 - WORTH_A_NOTE):
        worthless = ((instance.reward.singles <= instance.costs) & (instance.costs > 0)).any()
        stuck = (
            worthless and not instance.reward.subadditive and policy.settings.actions in ("levels", "markup")
        )
        yield "It never hired anyone." + bool(stuck) * (
            " Its actions are multiples of a price, and an agent who adds too little to those already hired "
            'has none. Where agents are worth more together, use actions="grid", or price-list or planner.'
        )
    if not ceiling.sampled and row.utility.low > ceiling.value * (1 + OVER_THE_CEILING):
        yield (
            "It passes the ceiling only by the tolerance: an offer that falls short by one part in a "
            "billion still counts as enough, and here that is a large part of what the principal keeps."
        )


def _notes(solved: ProphetSample, prophet: Expectation) -> list[str]:
    notes = []
    if not prophet.proven:
        notes.append(
            f"The prophet met its work limit on {np.sum(solved.values < solved.bounds):,} of the "
            f"episodes. Its teams earn {prophet.mean:.6g}, and its proven bound is "
            f"{prophet.upper_bound:.6g}. Shares are of the first, so they may be too high; their intervals "
            "reach down to shares of the bound."
        )
    if solved.sample.hidden > WORTH_A_NOTE * prophet.mean:
        notes.append(
            "Agents who seldom meet are worth more together than apart here, "
            "in more teams than the sample can tell "
            f"apart. The intervals are widened by the {solved.sample.hidden:.3g} that those may add."
        )
    return notes
