"""Tune a price list by simulation: coordinate descent from several starts, within a limit on work."""

import copy
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from contract_baselines.heuristics.pricing.rule import NEVER
from contract_baselines.heuristics.pricing.sensitivity import THRESHOLDS, markups_for
from contract_baselines.heuristics.pricing.simulator import Simulator, Tuned, expect
from contract_baselines.heuristics.pricing.starts import polished, starts
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.envs import Settings
from contract_env.instances import Instance, rare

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


class _Descent:
    """One list on its way, with the evidence for each agent's entries."""

    def __init__(self, simulator: Simulator, tuned: Tuned, agents: IntArray, memory: float) -> None:
        self.simulator, self.tuned, self.agents, self.memory = simulator, tuned, agents, memory
        self.evidence: dict[int, FloatArray] = {}

    def sweep(self, rows: float) -> bool:
        """Give each agent its best entry, the others' being as they are. Says if any changed."""
        simulator, tuned, agents = self.simulator, self.tuned, self.agents
        draws, before, exact = simulator.draw(rows), tuned.prices.data.copy(), simulator.whole is not None
        blocks = np.array_split(simulator.rng.permutation(agents), min(BLOCKS, len(agents)))
        for block in list(agents[::-1, None]) if exact and len(agents) <= ONE_BY_ONE else blocks:
            found = simulator.play(tuned, draws, block)
            leads = found.leads * rows
            for agent, lead in zip([] if exact else block.tolist(), leads, strict=False):
                lead += self.memory * self.evidence.get(agent, 0)
                self.evidence[agent] = lead
            self._choose(block, leads / (rows * (found.utility or np.abs(found.leads).max() or 1)))
            expect(tuned, found, 0.0 if exact else 0.1)
        expect(tuned, found, 0.5 if exact else 0.0)
        return any(
            (before[name] != tuned.prices.data[name]).any() for name in ("threshold", "multiple", "worth")
        )

    def _choose(self, block: IntArray, leads: FloatArray) -> None:
        """Take the entries that lead most; among equals, the nearest threshold and the lowest multiple."""
        columns, worths = self.tuned.columns, self.tuned.worths
        bases, multiples, steps = np.ogrid[: leads.shape[1], : leads.shape[2], : leads.shape[3]]
        now = np.searchsorted(THRESHOLDS, columns["threshold"][block])[:, None, None, None]
        distance = np.abs(steps - now) + multiples / 32 + bases / 64
        leads = np.where(self.tuned.least > THRESHOLDS, -np.inf, leads - TOLERANCE * distance)
        basis, multiple, step = np.unravel_index(
            leads.reshape(len(block), -1).argmax(axis=1), leads.shape[1:]
        )
        columns["threshold"][block] = THRESHOLDS[step]
        columns["multiple"][block] = markups_for(self.simulator.instance)[multiple]
        columns["worth"][block] = 0 if worths is None else basis * worths[block]


def _least_merit(simulator: Simulator, start: Tuned) -> float:
    if simulator.whole or rare(simulator.instance).any():
        return 0.0
    if start.hires >= SMALL_TEAM:
        return LEAST_MERIT
    return LEAST_MERIT / 2 * (simulator.instance.n > ONE_BY_ONE)


def _row_work(simulator: Simulator, tuned: Tuned, agents: IntArray) -> float:
    """The work of a sweep for each row: a guess, or a trial on one block if that seems affordable."""
    guess = tuned.episode_work * BLOCKS * (1 + tuned.hires)
    if simulator.whole or guess * FEWEST_ROWS * TRIAL_PARTS > simulator.limit:
        return guess
    start, block = simulator.work, agents[::BLOCKS]
    simulator.play(copy.deepcopy(tuned), simulator.draw(FEWEST_ROWS), block)
    return (simulator.work - start) / FEWEST_ROWS * len(agents) / len(block)


def _sizes(stages: Sequence[Sequence[int]], descents: int) -> int:
    """The sizes of all the sweeps in these stages, added up."""
    return sum(-(-descents // 2**at) * sum(sizes) for at, sizes in enumerate(stages))


def _successive_halving(simulator: Simulator, lists: list[Tuned], agents: IntArray) -> Tuned:
    """Descend from each list. The best so far stays among them as it is, so the end is no worse."""
    kept, whole = copy.deepcopy(lists[0]), simulator.whole
    row_work = _row_work(simulator, kept, agents)
    wanted = row_work * SWEEP_ROWS * simulator.scale * _sizes(STAGES, len(lists))
    stages, memory = (STAGES, MEMORY) if whole or wanted < simulator.limit else (SHORT_STAGES, SHORT_MEMORY)
    everyone = descents = [_Descent(simulator, tuned, agents, memory) for tuned in lists]
    for number, stage in enumerate(stages):
        later = _sizes(stages[number + 1 :], -(-len(descents) // 2))
        for at, size in enumerate(stage):
            affordable = (0.95 * simulator.limit - simulator.work) / row_work
            rows = size * min(
                SWEEP_ROWS * simulator.scale, affordable / (len(descents) * sum(stage[at:]) + later)
            )
            if whole:
                rows = len(whole.weights)
            if rows * len(descents) > affordable or rows < (1 if whole else FEWEST_ROWS):
                continue
            start, changed = simulator.work, [descent.sweep(rows) for descent in descents]
            row_work = (simulator.work - start) / len(descents) / rows
            if whole and not any(changed):
                break
        lists = [kept, *(descent.tuned for descent in descents)]
        ranked = simulator.ranked(lists, simulator.afford(CHECK_ROWS, CHECK_PART))
        descents = [each for tuned in ranked for each in descents if each.tuned is tuned]
        kept, descents = copy.deepcopy(ranked[0]), descents[: -(-len(descents) // 2)]
    if not simulator.instance.reward.submodular:
        kept.others = tuple(each.tuned.prices for each in everyone if each is not descents[0])
    return kept


@lru_cache(maxsize=16)
def tune(instance: Instance, settings: Settings, effort: float) -> Tuned:
    """The best list found. It is shared between callers, who must not change it."""
    simulator = Simulator(instance, settings, effort)
    best, *others = starts(simulator)
    agents = np.flatnonzero(np.any([tuned.columns["threshold"] < NEVER for tuned in (best, *others)], axis=0))
    if best.episode_work * best.hires * BLOCKS * SWEEP_ROWS * 4 > simulator.limit:
        best = polished(simulator, best)
    for tuned in (best, *others):
        tuned.least = _least_merit(simulator, best)
    open_minded = [
        copy.deepcopy(tuned.prices) for tuned in (best, *others) if not tuned.columns["worth"].any()
    ]
    best = _successive_halving(simulator, [best, *others], agents) if len(agents) else best
    best.others += () if instance.reward.submodular else tuple(open_minded[:1])
    best.work, best.steps = simulator.work, simulator.steps
    simulator.report(1)
    return best
