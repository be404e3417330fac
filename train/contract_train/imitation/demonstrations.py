"""Play an instance with the student, and ask the teacher what each level would have been worth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_baselines.heuristics import UNTRIED, Lookahead, PriceList
from contract_env.common import BoolArray, FloatArray
from contract_env.envs import PASS, Arrivals, Engine, Settings, stream_keys
from contract_train.runs.config import WarmStart
from contract_train.runs.defaults import episode_length, usual_size, usual_utility

Singles = NDArray[np.float32]
MOST_LANES = 2048
USUAL_TEAM = 4
"""One hire among more than this many moves the utility less, so gains are measured in a smaller unit."""
HOPELESS, WASTED = -0.05, -0.02
"""The gain of hiring an arrival that no offer suits; and of a masked level, or one that the list shuns."""
DOUBT, LEAST_ASKED = 0.005, 0.05
"""The teacher is asked wherever the student thinks a hire within DOUBT of a pass, and seldom elsewhere."""
NOISE = 0.001
"""The noise in the student's choices, so that it also meets the states that small mistakes lead to."""


class Demonstrations(NamedTuple):
    seen: Singles
    gains: Singles
    """For each level, what it earns beyond a pass, in usual utilities."""


class _AskedArrivals(Arrivals):
    """Shows the teacher only the arrivals that it is asked about."""

    def __init__(self, engine: Engine, rows: BoolArray) -> None:
        super().__init__(engine)
        self._rows = rows

    @property
    def active(self) -> BoolArray:
        return self._rows


class Demonstrator:
    """One instance, its price list, and episodes that go on from one round to the next."""

    def __init__(
        self, plan: WarmStart, settings: Settings, prices: PriceList, rounds: int, rng: np.random.Generator
    ) -> None:
        """Each round here gets its part of the steps and of the work, which `rounds` share in all."""
        self.plan, self.prices, self.rng, instance = plan, prices, rng, prices.instance
        self._steps, self._work = -(-(self.plan.steps or 1) // rounds), (self.plan.work or np.inf) / rounds
        self._length = length = round(episode_length(instance, settings))
        self.played = 0
        """How many steps have been played here."""
        self.engine = Engine(instance, int(np.clip(self._steps // (2 * length), 1, MOST_LANES)), settings)
        self.engine.seed(stream_keys(rng, self.engine.count))
        self.engine.begin()
        utility = usual_utility(instance)
        self._scale = np.float32(utility)
        self._unit = utility * min(1, USUAL_TEAM / usual_size(instance))
        self._lookahead = None
        if self.plan.teacher == "lookahead":
            self._lookahead = Lookahead(instance, prices.order, self.plan.futures or 1, safe=settings.safe)
        for step in range(length):  # Spread the lanes over an episode.
            self._step(
                self.prices.levels(Arrivals(self.engine)), np.arange(self.engine.count) % length == step
            )

    def _step(self, levels: NDArray[Any], afresh: BoolArray | bool = False) -> None:
        self.engine.load(levels)
        self.engine.step()
        self.played += self.engine.count
        self.engine.begin(self.engine.ended | afresh)

    def _planned(self, rows: BoolArray) -> FloatArray:
        """A few futures for each state are enough: the student averages their noise over many states."""
        asked = _AskedArrivals(self.engine, rows)
        if self._lookahead:
            values = self._lookahead.values(asked)[rows]
        else:
            values = self.prices.values(asked, self.plan.futures or 1, self.rng)[rows]
        gains: FloatArray = np.where(values == UNTRIED, np.nan, values - values[:, :1]) / self._unit
        hopeless = np.isnan(gains[:, 1:]).all(axis=1)
        gains[~asked.mask[rows]], gains[:, PASS] = WASTED, 0
        for level in range(1, gains.shape[1]):  # What is left untried repeats the offer before it.
            gains[:, level] = np.where(np.isnan(gains[:, level]), gains[:, level - 1], gains[:, level])
        gains[hopeless, 1:] = HOPELESS
        return gains

    def teach(
        self, student: Callable[[Singles], Singles] | None, tick: Callable[[float], object]
    ) -> Demonstrations:
        """Play until the steps or the work run out. The list plays if no `student` guesses the gains."""
        engine, rng, arrivals = self.engine, self.rng, Arrivals(self.engine)
        rows, used, began = [], 0.0, self.prices.work
        while used < 1:
            levels = listed = self.prices.levels(arrivals)
            interest = np.full(engine.count, 4 * LEAST_ASKED)
            if student is not None:
                guess = student(engine.observations)
                lead = guess[:, 1:].max(axis=1) - guess[:, PASS]
                interest = np.maximum(LEAST_ASKED, np.exp(np.minimum(0, 2 * (lead / DOUBT + 1))))
                levels = np.argmax(guess + NOISE * rng.standard_exponential(guess.shape, np.float32), axis=1)
            asked = arrivals.active & ((listed != PASS) | (rng.random(engine.count) < interest))
            if self.plan.teacher != "price-list":
                gains = self._planned(asked)
            else:
                gains = WASTED * (np.arange(engine.choices) != listed[asked, None])
            rows.append((engine.observations[asked], gains))
            self._step(levels)
            used = max(len(rows) * engine.count / self._steps, (self.prices.work - began) / self._work)
            tick(min(1, used))
        return Demonstrations(
            *(np.concatenate(column, dtype=np.float32) for column in zip(*rows, strict=True))
        )

    def returns(self, student: Callable[[Singles], Singles], steps: int) -> tuple[Singles, Singles]:
        """Observations of the student's play, and what it went on to earn from each, in usual utilities."""
        engine, rows = self.engine, list[Any]()
        watched = min(engine.count, -(-steps // self._length))
        finished = np.zeros(watched, np.bool_)
        while len(rows) * watched < steps or not finished.all():
            seen = engine.observations[:watched].copy()
            self._step(student(engine.observations).argmax(axis=1))
            rows.append((seen, engine.rewards[:watched].copy(), engine.ended[:watched].copy()))
            finished |= engine.ended[:watched]
        seen, rewards, ended = map(np.array, zip(*rows, strict=True))
        to_come = np.full((len(rows) + 1, watched), np.nan, np.float32)
        for step in reversed(range(len(rows))):
            to_come[step] = rewards[step] + np.where(ended[step], 0, to_come[step + 1])
        known = np.isfinite(to_come[:-1])
        return seen[known], to_come[:-1][known] / self._scale
