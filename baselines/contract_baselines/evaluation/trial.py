"""Policies, the prophet and the online optimum on the same realisations of one instance."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

import contract_env
from contract_baselines.evaluation.figures import Benchmark, prophet_ceiling, under
from contract_baselines.evaluation.playing import Arena, Played
from contract_baselines.evaluation.results import Ceiling, Results
from contract_baselines.optimal.yardstick import Online, online_yardstick
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, holding, track
from contract_env.errors import InputError
from contract_env.instances import MOST_ENUMERATED, Instance, draw, enumerated, uncertain
from contract_env.solvers import Expectation, allowance, optimal_values, work_for
from contract_env.statistics import Estimate, Sample

WORTH_A_NOTE = 0.01
"""The part of the prophet's mean from which what rare teams may hide is pointed out."""

Solver = Callable[..., tuple[FloatArray, FloatArray]]
_solver: ContextVar[Solver] = ContextVar("solver", default=optimal_values)


@contextmanager
def solving_with(solver: Solver) -> Iterator[None]:
    """Within this, evaluations call `solver` in place of `optimal_values`, so that it can keep answers."""
    with holding(_solver, solver):
        yield


@dataclass(frozen=True)
class Options:
    """The keywords of `evaluate`, checked."""

    episodes: int
    seed: int
    order: str
    exact: bool | None
    online: bool
    bound: bool


class Trial:
    """One evaluation of one instance. After `run`, `seconds` has the time that each policy played for."""

    def __init__(self, instance: Instance, options: Options) -> None:
        if options.exact and (doubtful := int(uncertain(instance).sum())) > MOST_ENUMERATED:
            raise InputError(
                f"exact: {doubtful} agents are uncertain, and at most {MOST_ENUMERATED} are enumerated"
            )
        self.instance, self.options = instance, options
        self.seconds: dict[str, float] = {}
        self.sample = self._draw()[0]

    def _draw(self) -> tuple[Sample, Iterator[BoolArray]]:
        most, rng = (
            -1 if self.options.exact is False else MOST_ENUMERATED,
            np.random.default_rng(self.options.seed),
        )
        return draw(self.instance, self.options.episodes, rng, enumerate_up_to=most)

    def _batches(self) -> Iterator[BoolArray]:
        """The same rows each time, drawn again so that they need not be kept."""
        return enumerated(self.instance, self.sample.strata) if self.sample.complete else self._draw()[1]

    def _is_exact(self, policy: Policy) -> bool:
        return (
            self.sample.complete
            and self.options.order == "fixed"
            and all(part.deterministic for _, part in policy.branches())
        )

    def _solve(self) -> Benchmark:
        count = len(self.sample.strata)
        allowed, solve = allowance(self.instance, work_for(count), count), _solver.get()
        batches = track(self._batches(), "prophet", count, len)
        solved = [solve(self.instance, rows, work_limit=allowed.limit) for rows in batches]
        return Benchmark(self.sample, *allowed.narrowed(*np.concatenate(solved, axis=1)))

    def _repeated(self, once: Benchmark) -> Benchmark:
        """Repeat each realisation to average over coins and orders, most often where most is at stake."""
        weights = once.sample.weights
        stakes = weights * once.values
        parts = stakes / stakes.sum() if stakes.any() else weights
        repeats = np.maximum(2, np.rint(self.options.episodes * parts)).astype(np.int64)
        self.sample = replace(Sample.stratified(weights, repeats), complete=True, guarded=once.sample.guarded)
        return Benchmark(self.sample, np.repeat(once.values, repeats), np.repeat(once.bounds, repeats))

    def _play(self, policy: Policy) -> Played:
        """The mean over a policy's branches, for each row."""
        arena, batches = Arena(self.instance, self.options.order), []
        ordering, coins = stream("orders", self.options.seed), stream("coins", self.options.seed)
        branches = [(chance, part) for chance, part in policy.branches() if chance > 0]
        for active in track(self._batches(), policy.name, len(self.sample.strata), len):
            orders = arena.orders(len(active), ordering)
            plays = [
                chance * np.array(arena.play(part, active, orders, coins))
                for chance, part in track(branches, "branches", size=lambda _: 100)
            ]
            batches.append(sum(plays))
        return Played(*np.concatenate(batches, axis=1))

    def _relaxation(self, prophet: Expectation, notes: list[str]) -> Ceiling:
        """The bound by relaxation, or the prophet if that is no higher."""
        options = self.options
        try:
            found = contract_env.online_bound(self.instance, seed=options.seed, order=options.order)
        except InputError as error:
            notes.append(f"There is no bound by relaxation, so the ceiling is the prophet: {error}")
            return prophet_ceiling(prophet)
        if found.share is None or found.share.high >= 1:
            notes.append("The bound by relaxation is no lower than the prophet here.")
            return prophet_ceiling(prophet)
        return Ceiling("relaxation", min(found.high, prophet.high), found.share.high)

    def run(self, players: Sequence[Policy]) -> Results:
        options, benchmark = self.options, self._solve()
        prophet, exact = benchmark.prophet(), {policy.name for policy in players if self._is_exact(policy)}
        notes = _notes(benchmark, prophet)
        if self.sample.complete and len(exact) < len(players):
            benchmark = self._repeated(benchmark)
        played = {}
        for policy in players:
            began, played[policy.name] = time.process_time(), self._play(policy)
            self.seconds[policy.name] = time.process_time() - began
        rows = [replace(benchmark.result(each.name, played, exact), notes=[*each.notes]) for each in players]
        if yardstick := online_yardstick(self.instance, options.order) if options.online else None:
            online, best = yardstick[0], self._play(yardstick[1]).utility
            ceiling = _online_ceiling(benchmark, online, best)
            for at, row in enumerate(rows):
                share = self.sample.ratio(played[row.name].utility, best, row.name in exact)
                rows[at] = replace(row, online_share=_of_the_bracket(share, online))
        else:
            ceiling = self._relaxation(prophet, notes) if options.bound else prophet_ceiling(prophet)
        results = Results(
            instance=self.instance.name,
            agents=self.instance.n,
            order=options.order,
            episodes=len(benchmark.values),
            seed=options.seed,
            enumerated=self.sample.complete,
            prophet=prophet,
            online=yardstick[0] if yardstick else None,
            policies=rows,
            notes=notes,
        )
        return under(ceiling, results)


def _of_the_bracket(share: Estimate | None, online: Online) -> Estimate | None:
    """A share of a policy worth `online.value`, widened down to a share of the upper bound."""
    if share is None or online.exact:
        return share
    return Estimate(share.mean, share.low * online.value / online.upper_bound, share.high)


def _online_ceiling(benchmark: Benchmark, online: Online, best: FloatArray) -> Ceiling:
    """Its share is paired through `best`, the utilities of a policy worth `online.value`."""
    share = benchmark.share(best, benchmark.sample.complete)
    slack = online.upper_bound / online.value if online.value else 1.0
    most = None if share is None else min(share.high * slack, 1.0)
    return Ceiling("exact" if online.exact else "bracket", online.upper_bound, most)


def _notes(benchmark: Benchmark, prophet: Expectation) -> list[str]:
    notes = []
    if not prophet.proven:
        notes.append(
            f"The prophet met its work limit on {np.sum(benchmark.values < benchmark.bounds):,} of the "
            f"episodes. Its teams earn {prophet.mean:.6g}, and its proven bound is "
            f"{prophet.upper_bound:.6g}. Shares are of the first, so they may be too high; their intervals "
            "reach down to shares of the bound."
        )
    if benchmark.sample.hidden > WORTH_A_NOTE * prophet.mean:
        notes.append(
            "Rare agents are worth more together than apart here, in more teams than the sample can tell "
            f"apart. The intervals are widened by the {benchmark.sample.hidden:.3g} that those may add."
        )
    return notes
