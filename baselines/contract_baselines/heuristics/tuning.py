"""Tune a price list by simulation: coordinate descent from several starts, within a limit on work."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from contract_baselines.heuristics.rule import NEVER, RIVALS
from contract_baselines.heuristics.simulation import (
    THRESHOLDS,
    Draws,
    Tuned,
    draw,
    factors_of,
    margins_pay,
    markups_for,
    measure,
    overlaps,
    spaced,
    stacked,
)
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray, report
from contract_env.envs import Settings
from contract_env.instances import Instance, enumerable, lowest_costs, model_of, rare
from contract_env.solvers import prophet

LEAST_WORK, AGENT_WORK, MOST_WORK = 1_300_000_000, 6_500_000, 4_000_000_000
"""The limit on one tuning, at an effort of 1, grows with the agents. A unit is about one array lookup."""
INTERPRETED_PART = 0.3
"""A reward in Python gets this part of it."""
ENUMERATED, WHOLE_PLAYS = 10, 750
"""In fixed order, up to 2 to this power realisations are all weighed, if they can be played so often."""
MOST_FLAGS = 2**23

START_ROWS, START_PART = 200, 0.002
"""The draws on which starts are compared, and the most of the work limit that one play of them takes."""
START_MULTIPLES, START_THRESHOLDS = (1, 1.2, 1.5, 2), (1, 0.8, 1.2, 1.5, 2, 3, 5, 12, 0)
CUTS = 8
THREAT = 3
"""An adaptive list weighs what it would lose with a rival so many times, before its threshold is tuned."""
MOST_RANGES = 5
EASED = 3
"""In random order, caution falls to nothing over the last one part in so many of the places."""
TEAMS, AIMS, TEAM_WORK, MOST_AIMED = 8, 3, 200_000, 2000

SWEEP_ROWS, FEWEST_ROWS, TRIAL_PARTS = 250, 12, 10
STAGES = ((1, 1, 1, 1), (2, 2, 2), (4, 4, 6))
"""The rows of each sweep, in `SWEEP_ROWS`. After each stage, the worse half of the descents is dropped."""
SHORT_STAGES = ((1,), (2,), (3, 3, 3, 3))
"""Where the limit would leave those too few rows, the descents that lag are dropped sooner."""
CHECK_ROWS, CHECK_PART = 2000, 0.008
"""That is decided on so many fresh draws, unless one play of them takes more than this part of the limit."""
BLOCKS, ONE_BY_ONE = 6, 32
"""A sweep changes the agents in so many blocks; or one by one, if they are few and the means exact."""
MEMORY, SHORT_MEMORY = 0.6, 0.8
"""Each sweep keeps this much of the evidence of those before it; more, where sweeps are small."""
LEAST_MERIT, SMALL_TEAM = 0.5, 3
"""Hires of less merit are not tried. Merit rests on means, which say less of a small team."""


class _Simulator:
    """Draws realisations and plays lists on them. `whole` holds all the realisations, where they are few."""

    def __init__(self, instance: Instance, settings: Settings, effort: float, first: Tuned) -> None:
        self.instance, self.settings, self.rng = instance, settings, stream("price list")
        work = min(max(LEAST_WORK, AGENT_WORK * instance.n), MOST_WORK)
        self.limit = work * effort * (INTERPRETED_PART if instance.reward.interpreted else 1)
        self.scale = max(effort, 0.1)
        """Samples have this multiple of their usual rows, unless the limit cuts them."""
        self.work, self.steps, self.episode_work = 0, 0, 1.0
        self.whole: Draws | None = None
        self.play(first, self.draw(min(2000 / instance.n, 16)))
        if settings.order == "fixed" and enumerable(instance, ENUMERATED):
            whole = draw(instance, "fixed", 1, self.rng, ENUMERATED)
            if (rows := len(whole.weights)) == 1 or rows * self.episode_work * WHOLE_PLAYS <= self.limit:
                self.whole = whole

    def draw(self, rows: float) -> Draws:
        rows = max(1, int(min(rows, MOST_FLAGS / self.instance.n)))
        return self.whole or draw(self.instance, self.settings.order, rows, self.rng)

    def afford(self, rows: int, part: float) -> Draws:
        """About `rows` draws, but no more than can be played once with a `part` of the limit."""
        return self.draw(min(rows * self.scale, part * self.limit / self.episode_work))

    def play(self, tuned: Tuned, draws: Draws, step: float = 0, varied: IntArray | None = None) -> FloatArray:
        """Move what a list expects of later arrivals a `step` towards what they bring. Returns the leads."""
        leads, work, steps = measure(self.instance, self.settings, tuned, draws, varied)
        self.work, self.steps = self.work + work, self.steps + steps
        report("tuning price-list", int(min(99, 100 * self.work / self.limit)), 100)
        if varied is None:
            self.episode_work = tuned.episode_work
        for name, means in zip(("reward_to_come", "share_to_come"), tuned.means[0], strict=True):
            later = np.append(np.cumsum(means[:0:-1])[::-1], 0)
            tuned.columns[name] += step * (np.maximum(later, 0) - tuned.columns[name])
        return leads

    def settle(self, tuned: Tuned, draws: Draws, rounds: int) -> Tuned:
        """Bring what a list expects into line with what it does."""
        for _ in range(rounds):
            self.play(tuned, draws, 0.6)
        return tuned

    def ranked(self, lists: list[Tuned], draws: Draws) -> list[Tuned]:
        """The lists, from the best on these draws to the worst. Ties keep their order at any scale."""
        for tuned in lists:
            self.play(tuned, draws)
        top = max((tuned.utility for tuned in lists), default=0) or 1
        return sorted(lists, key=lambda tuned: -round(tuned.utility / top, 9))


def _star(instance: Instance) -> BoolArray:
    """Flags an agent who is worth more than all the others together, and needs most of the reward."""
    values = instance.reward.singles
    star: BoolArray = (2 * values > values.sum()) & (2 * instance.costs > values) & instance.reward.submodular
    return star


def _rivals(instance: Instance, useful: BoolArray, star: BoolArray) -> tuple[IntArray, FloatArray]:
    """Each agent's main rivals, and their chances times the parts of its value that they cover.

    A star is everyone's rival for the share, in full.
    """
    agents, values = np.arange(instance.n), instance.reward.singles
    rivals, rivalries = np.zeros((instance.n, RIVALS), np.int64), np.zeros((instance.n, RIVALS))
    for agent in np.flatnonzero(useful):
        covered = overlaps(instance, 1.0 * (agents == agent)) / values[agent]
        parts = np.maximum(covered, star) * instance.probabilities
        parts *= useful & (agents != agent)
        main = np.argsort(-parts * values, kind="stable")[:RIVALS]
        rivals[agent, : len(main)], rivalries[agent, : len(main)] = main, THREAT * parts[main]
    return rivals.ravel(), rivalries.ravel()


def _first(instance: Instance, order: str, adaptive: bool) -> Tuned:
    """Hire at break-even whoever pays for itself."""
    tuned = Tuned.blank(instance)
    columns, useful = tuned.columns, (instance.costs > 0) & (instance.probabilities > 0)
    if instance.reward.submodular:
        useful &= instance.reward.singles > lowest_costs(instance)
        if margins_pay(instance) and not instance.private:
            columns["other_worth"] = columns["worth"] = instance.reward.singles
    left = np.linspace(1, 0, instance.n, endpoint=False)
    columns["caution"] = np.minimum(1, EASED * left) if order == "random" else 1
    columns["threshold"], columns["multiple"] = np.where(useful, 1, NEVER), columns["top"]
    if adaptive:
        columns["adaptive"], columns["star"] = True, _star(instance)
        columns["rival"], columns["rivalry"] = _rivals(instance, useful, columns["star"])
    return tuned


def _uniform(like: Tuned, threshold: float, multiple: float | FloatArray) -> Tuned:
    tuned = copy.deepcopy(like)
    tuned.columns["threshold"][tuned.columns["threshold"] < NEVER] = threshold
    tuned.columns["multiple"] = multiple
    return tuned


def _scan(simulator: _Simulator, first: Tuned, multiple: float | FloatArray, draws: Draws) -> Tuned:
    like = simulator.settle(_uniform(first, 1.2, multiple), draws, 2)
    lists = [simulator.settle(_uniform(like, each, multiple), draws, 1) for each in START_THRESHOLDS]
    return simulator.ranked(lists, draws)[0]


def _select(simulator: _Simulator, like: Tuned, draws: Draws) -> list[Tuned]:
    """Lists of only the best by value² / cost, as the tuned price chooses.

    Where all the others must be passed to leave room for a few, no change of one entry shows it.
    """
    instance, listed = simulator.instance, np.flatnonzero(like.columns["threshold"] < NEVER)
    efficiency = instance.reward.singles[listed] ** 2 / instance.costs[listed]
    ranked, lists = np.sort(efficiency)[::-1], []
    for count in np.unique(np.geomspace(1, len(listed), CUTS).round().astype(int)) if len(listed) else ():
        for threshold in (0, 1):
            tuned = _uniform(like, threshold, like.columns["multiple"])
            tuned.columns["threshold"][listed[efficiency < ranked[count - 1] * (1 - TOLERANCE)]] = NEVER
            lists.append(simulator.settle(tuned, draws, 2))
    return lists


def _aims(simulator: _Simulator, first: Tuned, draws: Draws) -> list[Tuned]:
    """Lists that aim at one team from the start, and pay each agent for what it would add to that team.

    The teams are some that the prophet hires, and everyone. Under an XOS reward, this commits to a clause.
    """
    instance, everyone = simulator.instance, simulator.instance.probabilities > 0
    rows = [everyone, *(simulator.rng.random((TEAMS, instance.n)) < instance.probabilities)]
    teams = set[tuple[int, ...]]()
    for row in rows:
        costs = instance.costs * instance.private.draw(1, simulator.rng)[0] if instance.private else None
        teams.add(tuple(prophet(instance, np.flatnonzero(row), costs=costs, work_limit=TEAM_WORK).members))
    lists: dict[bytes, Tuned] = {}
    for team in sorted((teams | {tuple(np.flatnonzero(everyone).tolist())}) - {()}):
        worths = np.array([instance.reward.marginal(agent, team) for agent in range(instance.n)])
        tuned = lists[worths.tobytes()] = _uniform(first, 1, first.columns["top"])
        tuned.columns["other_worth"] = tuned.columns["worth"] = worths
        tuned.columns["threshold"][worths <= lowest_costs(instance)] = NEVER
    return simulator.ranked([simulator.settle(tuned, draws, 3) for tuned in lists.values()], draws)[:AIMS]


def _starts(simulator: _Simulator, first: Tuned) -> list[Tuned]:
    """A few lists, best first. One pays no margin, and others do: a descent seldom crosses between them."""
    instance, draws = simulator.instance, simulator.afford(START_ROWS, START_PART)
    simulator.settle(first, draws, 4)
    known = START_MULTIPLES if margins_pay(instance) else [1]
    multiples = spaced(factors_of(instance), len(START_MULTIPLES)).T[::-1] if instance.private else known
    bare, *marked = [_scan(simulator, first, multiple, draws) for multiple in multiples]
    lists = simulator.ranked([bare, *simulator.ranked(marked, draws)[:2]], draws)
    like, aimed = lists[0], not instance.reward.submodular and instance.n <= MOST_AIMED
    if aimed and (aims := _aims(simulator, first, draws)):
        for tuned in lists:
            tuned.columns["other_worth"] = aims[0].columns["worth"]
        lists = simulator.ranked(lists[:2] + aims, draws)
    best = simulator.ranked([lists[0], *_select(simulator, like, draws)], draws)[0]
    return lists if best is lists[0] else [best, *lists]


def _polished(simulator: _Simulator, tuned: Tuned) -> Tuned:
    """A start with a finer threshold and multiple, for instances too large to tune agent by agent."""
    lowest = factors_of(simulator.instance)[:, 0]
    for step in (1.12, 1.06, 1.03):
        draws = simulator.afford(START_ROWS, 5 * START_PART)
        threshold, multiple = tuned.columns["threshold"].min(), tuned.columns["multiple"]
        near = [_uniform(tuned, round(threshold * each, 2), multiple) for each in (step, 1 / step)]
        for each in (step, 1 / step) if margins_pay(simulator.instance) else ():
            near.append(_uniform(tuned, threshold, np.maximum(lowest, np.round(multiple * each, 2))))
        tuned = simulator.ranked([simulator.settle(each, draws, 2) for each in (tuned, *near)], draws)[0]
    return tuned


class _Descent:
    """One list on its way, with the evidence for each agent's entries."""

    def __init__(self, simulator: _Simulator, tuned: Tuned, agents: IntArray, memory: float) -> None:
        self.simulator, self.tuned, self.agents, self.memory = simulator, tuned, agents, memory
        self.evidence: dict[int, FloatArray] = {}

    def sweep(self, rows: float) -> bool:
        """Give each agent its best entry, the others' being as they are. Says if any changed."""
        simulator, tuned, agents = self.simulator, self.tuned, self.agents
        draws, before, exact = simulator.draw(rows), tuned.prices.data.copy(), simulator.whole is not None
        blocks = np.array_split(simulator.rng.permutation(agents), min(BLOCKS, len(agents)))
        for block in list(agents[::-1, None]) if exact and len(agents) <= ONE_BY_ONE else blocks:
            leads = rows * simulator.play(tuned, draws, 0 if exact else 0.1, block)
            for agent, lead in zip([] if exact else block.tolist(), leads, strict=False):
                lead += self.memory * self.evidence.get(agent, 0)
                self.evidence[agent] = lead
            self._choose(block, leads / (rows * tuned.utility or np.abs(leads).max() or 1))
        if exact:
            simulator.play(tuned, draws, 0.5)
        return any((before[name] != tuned.columns[name]).any() for name in ("threshold", "multiple", "worth"))

    def _choose(self, block: IntArray, leads: FloatArray) -> None:
        """Take the entries that lead most; among equals, the nearest threshold and the lowest multiple."""
        columns, shape = self.tuned.columns, leads.shape[1:]
        bases, multiples, steps = np.ogrid[: shape[0], : shape[1], : shape[2]]
        now = np.searchsorted(THRESHOLDS, columns["threshold"][block])[:, None, None, None]
        distance = np.abs(steps - now) + multiples / 32 + bases / 64
        leads = np.where(columns["least"] > THRESHOLDS, -np.inf, leads - TOLERANCE * distance)
        basis, multiple, step = np.unravel_index(leads.reshape(len(block), -1).argmax(axis=1), shape)
        columns["threshold"][block] = THRESHOLDS[step]
        columns["multiple"][block] = markups_for(self.simulator.instance)[block, multiple]
        columns["worth"][block] = basis * columns["other_worth"][block]


def _least_merit(simulator: _Simulator, start: Tuned) -> float:
    if simulator.whole or rare(simulator.instance).any():
        return 0.0
    if start.hires < SMALL_TEAM or simulator.instance.private:
        return LEAST_MERIT / 2 * (simulator.instance.n > ONE_BY_ONE)
    return LEAST_MERIT


def _row_work(simulator: _Simulator, tuned: Tuned, agents: IntArray) -> float:
    """The work of a sweep for each row: a guess, or a trial on one block if that seems affordable."""
    guess = tuned.episode_work * BLOCKS * (1 + tuned.hires)
    if simulator.whole or guess * FEWEST_ROWS * TRIAL_PARTS > simulator.limit:
        return guess
    start, block = simulator.work, agents[::BLOCKS]
    simulator.play(tuned, simulator.draw(FEWEST_ROWS), 0, block)
    return (simulator.work - start) / FEWEST_ROWS * len(agents) / len(block)


def _sizes(stages: Sequence[Sequence[int]], descents: int) -> int:
    """The sizes of all the sweeps in these stages, added up."""
    return sum(-(-descents // 2**at) * sum(sizes) for at, sizes in enumerate(stages))


def _successive_halving(simulator: _Simulator, lists: list[Tuned], agents: IntArray) -> Tuned:
    """Descend from each list. The best so far stays among them as it is, so the end is no worse."""
    kept, whole, usual = copy.deepcopy(lists[0]), simulator.whole, SWEEP_ROWS * simulator.scale
    row_work = _row_work(simulator, kept, agents)
    roomy = whole or row_work * usual * _sizes(STAGES, len(lists)) < simulator.limit
    stages, memory = (STAGES, MEMORY) if roomy else (SHORT_STAGES, SHORT_MEMORY)
    everyone = descents = [_Descent(simulator, tuned, agents, memory) for tuned in lists]
    for number, stage in enumerate(stages):
        half = -(-len(descents) // 2)
        for at, size in enumerate(stage):
            affordable = (0.95 * simulator.limit - simulator.work) / row_work
            planned = len(descents) * sum(stage[at:]) + _sizes(stages[number + 1 :], half)
            rows = len(whole.weights) if whole else size * min(usual, affordable / planned)
            if rows * len(descents) > affordable or rows < (1 if whole else FEWEST_ROWS):
                continue
            start, changed = simulator.work, [descent.sweep(rows) for descent in descents]
            row_work = (simulator.work - start) / len(descents) / rows
            if whole and not any(changed):
                break
        lists = [kept, *(descent.tuned for descent in descents)]
        ranked = simulator.ranked(lists, simulator.afford(CHECK_ROWS, CHECK_PART))
        kept = copy.deepcopy(ranked[0])
        descents = [each for tuned in ranked for each in descents if each.tuned is tuned][:half]
    if not simulator.instance.reward.submodular:
        kept.others = tuple(each.tuned.prices for each in everyone if each is not descents[0])
    return kept


@lru_cache(maxsize=16)
def tune(instance: Instance, settings: Settings, effort: float, adaptive: bool) -> Tuned:
    """The best list found. It is shared between callers, who must not change it."""
    first = _first(instance, settings.order, adaptive)
    simulator = _Simulator(instance, settings, effort, first)
    lists = _starts(simulator, first)
    agents = np.flatnonzero(np.any([tuned.columns["threshold"] < NEVER for tuned in lists], axis=0))
    if lists[0].episode_work * lists[0].hires * BLOCKS * SWEEP_ROWS * 4 > simulator.limit:
        lists[0] = _polished(simulator, lists[0])
    for tuned in lists:
        tuned.columns["least"] = _least_merit(simulator, lists[0])
    unaimed = [copy.deepcopy(tuned.prices) for tuned in lists if not tuned.columns["worth"].any()]
    best = _successive_halving(simulator, lists, agents) if len(agents) else lists[0]
    best.others += () if instance.reward.submodular else tuple(unaimed[:1])
    best.work, best.steps = simulator.work, simulator.steps
    report("tuning price-list", 100, 100)
    return best


@lru_cache(maxsize=16)
def tune_for_planning(instance: Instance, settings: Settings, effort: float) -> Tuned:
    """The list that finishes the planner's rollouts. It may use more of the past than `price-list` does.

    In random order it looks out for rivals who are still to come. Where answers tell of the shared factor,
    it is several lists, each tuned for a range of that factor.
    """
    adaptive = settings.order == "random" and (model_of(instance)[0].covering or bool(_star(instance).any()))
    private = instance.private
    if not (private and settings.declines and len(distinct := np.unique(private.shared)) > 1):
        return tune(instance, settings, effort, adaptive)
    ranges, tuned = np.array_split(distinct, min(len(distinct), MOST_RANGES)), []
    for values in ranges:
        lists = private.to_dict() | {"shared": [each for each in private.shared if each in values]}
        tuned.append(tune(instance.replace(private=lists), settings, effort / len(ranges), adaptive))
    prices = stacked([each.prices for each in tuned])
    prices.data["shared_up_to"][:-1] = [values[-1] for values in ranges[:-1]]
    work, steps = sum(each.work for each in tuned), sum(each.steps for each in tuned)
    return replace(tuned[0], prices=prices, others=(), work=work, steps=steps)
