"""Value offers by rollouts: sampled futures, which a price list plays to their end."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from contract_baselines.heuristics.rule import (
    NEVER,
    Play,
    Prices,
    appraise,
    close,
    followed,
    listed_offer,
    mark,
    merit,
    permitted,
    rate,
    run,
    team_of,
    try_offer,
)
from contract_baselines.heuristics.simulation import Tuned, overlaps, stacked
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.envs import Answers, Arrivals, Settings, clear, draw_costs, players_of, quote, utility
from contract_env.errors import InputError
from contract_env.instances import Instance, model_of
from contract_env.native import (
    Flags,
    Floats,
    Ints,
    Record,
    Rows,
    compiled,
    kernel,
    sized,
    sort_by,
    thread_count,
    uniform,
)
from contract_env.rewards import Model, marginal

UNTRIED = -1.0
BLOCK = 32
"""Futures are stratified in blocks of this many: each agent is active in its due part of a block."""
POOL_ROWS, POOL_FLAGS = 8192, 2**22
UNDERSEEN = 4
"""An agent is made more common in the futures if its part of the utility is this many times its chance."""
NEAR, LARGE, UNHIRED = 64, 0.1, 0.1
"""Rollouts play `NEAR` of the later agents, or twice as many of all in random order; and any whose value or
price is a `LARGE` part of the whole. One whom the list never hires counts as if it were hired `UNHIRED` times
as often as the average agent."""
SMALL_TEAM, LARGE_TEAM = 6, 25
MOSTLY_FAR, FAR_DOUBT, PRIOR = 0.1, 0.5, 2
"""On a large team, while the others bring this part of the reward to come, the list's rate is fixed during a
rollout, so that an offer changes only what it overlaps. Offers are dropped sooner, and the list's own view of
the hire counts as `PRIOR` futures."""
GOLDEN = (math.sqrt(5) - 1) / 2
DOUBT, NEGLIGIBLE = 2.0, 2e-4
"""An offer is dropped once this many standard errors would not put it that fraction ahead of the leader."""


class Past(Record):
    """An arrival, and the players before it, in the order in which they signed."""

    agent: int
    place: int
    count: int
    players: Ints = sized("players")
    paid: Floats = sized("players")
    passed: Flags = sized("passed")  # Empty in fixed order.
    answers: Answers  # Empty unless costs are private.


class Candidates(Record):
    """The offers to one arrival, while they are compared."""

    count: int
    weight: float  # That of all the futures so far.
    stake: float  # The most that one later agent can add.
    offers: Floats = sized("offers")  # Negative once dropped.
    sums: Floats = sized("offers")  # Of the outcomes times their weights.
    weights: Floats = sized("futures")
    outcomes: Floats = sized("outcomes")  # By future, then by offer.


@kernel
def _replay(model: Model, lists: Rows[Prices], play: Play, past: Past) -> int:
    """Bring `play` to where an episode stands. Returns the number of the list that it follows there."""
    clear(model, play.ledger)
    for at in range(model.shared_count):
        play.answers.posterior[at] = past.answers.posterior[at]
    play.variant = 0
    number = followed(model, lists, play)
    for agent in range(model.n if play.rules.shuffled else 0):
        play.countdown[agent] = model.n if past.passed[agent] else 0
    play.countdown[past.agent] = model.n - 1 - past.place
    for at in range(past.count):
        close(model, lists[number], play, past.players[at], past.paid[at])
    return number


@kernel
def _draw_costs(model: Model, play: Play, past: Past, point: float) -> None:
    """Draw true costs that fit the answers. A `point` in [0, 1) picks the shared factor and the arrival's.

    Those two decide the arrival's answer, so evenly spread points meet each answer in its due part.
    """
    chosen, part = 0, 0.0
    for at in range(model.shared_count):
        if point >= 0 and play.marked_posterior[at] > 0:
            chosen, part = at, point / play.marked_posterior[at]
        past.answers.posterior[at], point = 0.0, point - play.marked_posterior[at]
    past.answers.posterior[chosen], first = 1.0, model.own_start[past.agent]
    draw_costs(model, past.answers, play.stream, play.costs)
    count = model.own_start[past.agent + 1] - first
    own = model.own[first + min(count - 1, int(part * count))]
    play.costs[past.agent] = model.cost[past.agent] * (own * model.shared[chosen])
    play.work += 4 * model.n


@compiled
def _quote(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    start: int,
    stop: int,
    lists: Rows[Prices],
    pasts: Rows[Past],
    quotes: FloatArray,
) -> None:
    """If marginals never rise, one who would not pay now, at its full value and solo price, never will."""
    model, play, ledger = models[0], plays[thread], plays[thread].ledger
    for row in range(start, stop):
        agent, place = pasts[row].agent, pasts[row].place
        prices = lists[_replay(model, lists, play, pasts[row])]
        listed = quotes[row, 0] = listed_offer(model, prices, play, agent)
        team, value = team_of(model, ledger), model.value[agent]
        gain, price = appraise(model, play, agent, marginal(model, team, agent))
        pays = (1.0 - ledger.spent - quote(model.cost[agent], value)) * (team.value + value) > utility(ledger)
        hopeful = pays and (
            prices.least == 0 or merit(model, prices, play, place, gain, price, 0.0) >= prices.least
        )
        possible = permitted(model, play, agent, price) or permitted(model, play, agent, 1.0 - ledger.spent)
        tried = listed > 0 or hopeful or ledger.adjusted or not model.submodular
        quotes[row, 1] = price if possible and tried else 0.0


@kernel
def _narrow(candidates: Candidates, futures: int, doubt: float) -> int:
    """Drop the offers that cannot win, and count the rest.

    A few futures can miss the rival who decides between a hire and a pass, so the error of that comparison
    allows for one such future.
    """
    offers, sums, count, leader, left = candidates.offers, candidates.sums, candidates.count, 0, 0
    for at in range(count):
        if offers[at] >= 0 and (offers[leader] < 0 or sums[at] > sums[leader] * (1.0 + TOLERANCE)):
            leader = at
    for at in range(count):
        if offers[at] >= 0 and at != leader:
            lead = sums[at] - sums[leader]
            squares = candidates.stake**2 * (offers[at] * offers[leader] == 0)
            for future in range(futures):
                gap = candidates.outcomes[future * count + at] - candidates.outcomes[future * count + leader]
                squares += (candidates.weights[future] * (gap - lead / candidates.weight)) ** 2
            if lead + doubt * math.sqrt(squares) < NEGLIGIBLE * sums[leader]:
                offers[at] = UNTRIED
        left += offers[at] >= 0
    return left


@compiled
def _plan(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    start: int,
    stop: int,
    lists: Rows[Prices],
    all_candidates: Rows[Candidates],
    pasts: Rows[Past],
    later: BoolArray,
    far: FloatArray,
    seeds: IntArray,
    pool: BoolArray,
    ratios: FloatArray,
    large: bool,
    fewest: int,
    most: int,
    offers: FloatArray,
    values: FloatArray,
    enough: FloatArray,
) -> None:
    """Write the value of each offer that is not negative or dropped, by row, by list and by offer.

    Futures are all weighed if they are few. Otherwise they double from `fewest` while the choice is close.
    """
    model, play, candidates = models[0], plays[thread], all_candidates[thread]
    count, width, shuffled = values.shape[1], offers.shape[1], play.rules.shuffled
    for row in range(start, stop):
        past, check, doubt = pasts[row], fewest, DOUBT
        candidates.count, candidates.weight, candidates.stake = count, 0.0, 0.0
        prices, play.to_come, play.fixed_rate = lists[_replay(model, lists, play, past)], 0.0, 0.0
        gain, price = appraise(
            model, play, past.agent, marginal(model, team_of(model, play.ledger), past.agent)
        )
        choosy, left, possible, doubtful = model.submodular and prices.least > 0 and fewest < most, 0, 0, 0
        for at in range(count):
            offer = offers[row, at % width]
            if (
                choosy
                and offer > 0
                and merit(model, prices, play, past.place, gain, offer, 0.0) < prices.least
            ):
                offer = UNTRIED
            candidates.offers[at], candidates.sums[at], left = offer, 0.0, left + (offer > 0)
        if not left:
            continue
        for agent in range(model.n):
            if later[row, agent]:
                play.possible[possible], possible = agent, possible + 1
                candidates.stake = max(candidates.stake, model.value[agent] - model.cost[agent])
                doubtful += model.probability[agent] < 1
        mark(model, play)
        play.far_reward, play.far_share = far[row, 0], far[row, 1]
        play.to_come, places = lists[0].reward_to_come[past.place], model.n - 1 - past.place
        if large and choosy and play.far_reward > MOSTLY_FAR * play.to_come:
            check, doubt = fewest // 2, FAR_DOUBT
            play.fixed_rate = rate(model, prices, play, past.place, 0.0)
            asked = prices.threshold[past.agent] * prices.multiple[past.agent] * price * play.fixed_rate
            candidates.sums[0] = PRIOR * min(asked - gain, gain)
        whole = doubtful < 30 and 1 << doubtful <= most and (possible < 2 or not shuffled)
        whole &= not model.shared_count
        futures, play.stream.state = 1 << doubtful if whole else most, seeds[row]
        first = BLOCK * int(uniform(play.stream) * (len(pool) // BLOCK))
        point = uniform(play.stream) if model.shared_count else 0.0
        for future in range(futures):
            play.arrivals, weight, bits = 0, 1.0, future
            for at in range(possible):
                agent = play.future[play.arrivals] = play.possible[at]
                chance, active = model.probability[agent], int(pool[(first + future) % len(pool), agent])
                if not whole:
                    weight *= ratios[agent, active]
                elif chance < 1:
                    active, bits = bits & 1, bits >> 1
                    weight *= chance if active else 1.0 - chance
                play.arrivals += active
                if shuffled:
                    play.countdown[agent] = places * uniform(play.stream)
            candidates.weights[future], play.work = weight, play.work + possible
            candidates.weight += weight
            if model.shared_count:
                _draw_costs(model, play, past, (point + future * GOLDEN) % 1.0)
            if shuffled:
                sort_by(play.future, play.arrivals, play.countdown)
            for at in range(count):
                if at % width == 0:
                    play.outcomes.count, play.variant = 0, at // width
                if candidates.offers[at] >= 0:
                    earned = try_offer(model, lists, play, past.agent, candidates.offers[at], 0)
                    candidates.outcomes[future * count + at] = earned
                    candidates.sums[at] += weight * earned
                    enough[row, at] = max(enough[row, at], play.enough)
            if future + 1 == check < futures and not whole:
                check *= 2
                if _narrow(candidates, future + 1, doubt) < 2:
                    break
        for at in range(count):
            values[row, at] = (
                candidates.sums[at] / candidates.weight if candidates.offers[at] >= 0 else UNTRIED
            )


def first_best(values: FloatArray) -> IntArray:
    """Along the second axis, the first that ties with the largest."""
    best: IntArray = np.argmax(values >= values.max(axis=1, keepdims=True) * (1 - TOLERANCE), axis=1)
    return best


class Rollouts:
    """Answers for one tuned list in any batch of episodes. `work` and `steps` include those of its tuning."""

    def __init__(self, instance: Instance, settings: Settings, tuned: Tuned) -> None:
        self.instance, self.settings, self.tuned = instance, settings, tuned
        self.work, self.steps = tuned.work, tuned.steps
        self._lists = stacked([tuned.prices, *tuned.others])
        if not instance.private:  # Merit says more of a larger team, so its least is nearer to 1.
            self._lists.data["least"] **= 1 / max(1, tuned.hires / SMALL_TEAM)
        playing = (self._lists.data["threshold"] < NEVER).any(axis=0) | (instance.costs == 0)
        self.players: BoolArray = playing & (instance.probabilities > 0)
        """Flags the agents who may come and be hired by the list, or work for nothing."""
        self._shuffled, self._near = settings.order == "random", dict[int, BoolArray]()

    def _run(self, function: Callable[..., None], count: int, chunk: int, *rest: object) -> None:
        work, steps = run(function, self.instance, self.settings, count, chunk, self._lists, *rest)
        self.work, self.steps = self.work + work, self.steps + steps

    def _pasts(self, arrivals: Arrivals, rows: IntArray) -> Rows[Past]:
        counts, players, paid, _ = players_of(arrivals, rows)
        passed = arrivals.passed[rows] if self._shuffled else np.zeros((len(rows), 0))
        answers = self.instance.n if self.instance.private and self.settings.declines else 0
        sizes = {"players": players.shape[1], "passed": passed.shape[1], "answers": answers}
        sizes["shared"] = model_of(self.instance).sizes["shared"]
        notes = (pasts := Rows(Past, sizes, len(rows))).data
        notes["agent"], notes["place"], notes["count"] = arrivals.agent[rows], arrivals.position[rows], counts
        notes["players"], notes["paid"], notes["passed"] = players, paid, passed
        if answers:
            notes["answers"] = arrivals.answers[rows]
        elif self.instance.private:
            notes["answers"]["posterior"] = 1 / sizes["shared"]
        return pasts

    def quotes(self, arrivals: Arrivals) -> FloatArray:
        """By episode, the list's offer and, in a second row, the arrival's least price.

        The price is 0 if no hire could pay.
        """
        if (agents := arrivals.contracts.shape[1]) != self.instance.n:
            raise InputError(f"the price list is for {self.instance.n} agents, and not for {agents}")
        rows = np.flatnonzero(arrivals.active & (self.instance.costs[arrivals.agent] > 0))
        quotes = np.zeros((len(arrivals), 2))
        if len(rows):
            self._run(_quote, len(rows), 1024, self._pasts(arrivals, rows), found := quotes[rows])
            quotes[rows] = found
        return quotes.T

    def near(self, agent: int) -> BoolArray:
        """Flags those whom the rollouts after an arrival play. The others count for what the list expects.

        An offer reaches a later agent through a chain of up to three overlaps, and a link matters as far as
        its agent is hired. Under private costs, or if anyone can affect anyone, all are played.
        """
        instance, model, (gains, _) = self.instance, model_of(self.instance)[0], self.tuned.means[1]
        local = model.covering or model.partitioned or model.additive
        if instance.private or not local or gains.sum() <= 0:
            return self.players
        if agent not in self._near:
            agents, values = np.arange(instance.n), np.maximum(instance.reward.singles, np.finfo(float).tiny)
            later, hired = self.players & (self._shuffled | (agents > agent)), gains.clip(0) / values
            reach, link = np.zeros(instance.n), 1.0 * (agents == agent)
            for _ in range(3):
                link = overlaps(instance, link / values) * (hired / hired.mean() + UNHIRED) * later
                reach += link
            near = (values > LARGE * gains.sum()) | (instance.costs > LARGE * values)
            near[np.lexsort((hired, reach, later))[-NEAR * (1 + self._shuffled) :]] = True
            self._near[agent] = near & later
        return self._near[agent]

    @cached_property
    def _pool(self) -> tuple[BoolArray, FloatArray]:
        """Futures in which rare agents of great value are common; each agent's weight, absent and active."""
        instance, tuned, rng = self.instance, self.tuned, stream("futures")
        n, chances = instance.n, instance.probabilities
        reach = np.maximum(instance.reward.singles, tuned.columns["other_worth"])
        stakes = chances * np.maximum(reach - instance.costs, 0)
        parts = np.minimum(stakes / (tuned.utility or stakes.sum() or 1), 0.5)
        extra = np.maximum(parts - UNDERSEEN * chances, 0)
        tilted = chances + extra / max(1, extra.sum())
        blocks = max(1, min(POOL_ROWS, POOL_FLAGS // n) // BLOCK)
        ranks = rng.permuted(np.tile(np.arange(BLOCK, dtype=np.int8)[:, None], (blocks, 1, n)), axis=1)
        true, drawn = np.c_[1 - chances, chances], np.c_[1 - tilted, tilted]
        ratios = np.divide(true, drawn, np.ones((n, 2)), where=drawn > 0)
        return (ranks < tilted * BLOCK - rng.random((blocks, 1, n))).reshape(-1, n), ratios

    def values(
        self,
        arrivals: Arrivals,
        rows: IntArray,
        offers: FloatArray,
        futures: tuple[int, int],
        rng: np.random.Generator | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """The mean utility after each offer that is not negative, and the least offer that would do as well.

        `offers` has a row for each of `rows`, with a pass first. `futures` are the fewest and the most.
        Each offer is followed by the list, or by one of its `others` if that does better after it.
        Without `rng`, the futures are seeded by the players so far, and equal histories are valued once.
        """
        if not len(rows):
            return offers, offers
        firsts = numbers = np.arange(len(rows))
        if rng is None:
            notes = self._pasts(arrivals, rows).data
            _, firsts, numbers = np.unique(notes.view(f"V{notes.itemsize}"), True, True)
        rows, count = rows[firsts], offers.shape[1] * (1 + len(self.tuned.others))
        pasts, agents = self._pasts(arrivals, rows), arrivals.agent[rows]
        later = self.players & ~arrivals.passed[rows]
        later[np.arange(len(rows)), agents] = False
        near = later & np.array([self.near(agent) for agent in agents.tolist()])
        far = np.einsum("ra,ca->rc", later & ~near, self.tuned.means[1])
        seeds = (pasts.data["players"].astype(np.int64) ** 3).sum(axis=1) * 1_000_003 + agents
        seeds = seeds if rng is None else rng.integers(2**63, size=len(rows))
        sizes = {"offers": count, "futures": futures[1], "outcomes": futures[1] * count}
        found = np.zeros((2, len(rows), count))
        given = Rows(Candidates, sizes, thread_count()), pasts, near, far, seeds, *self._pool
        self._run(
            _plan, len(rows), 8, *given, self.tuned.hires > LARGE_TEAM, *futures, offers[firsts], *found
        )
        found = found.reshape(2, len(rows), -1, offers.shape[1])
        values, enough = np.take_along_axis(found, first_best(found[0])[None, :, None], 2)[:, numbers, 0]
        return values, enough

    def level_values(self, arrivals: Arrivals, futures: int, rng: np.random.Generator | None) -> FloatArray:
        """See `PriceList.values`."""
        offers, (_, prices) = arrivals.offers, self.quotes(arrivals)
        values = np.full(offers.shape, UNTRIED)
        values[arrivals.active, 0] = 0
        offers[:, 1:][(offers[:, 1:] == offers[:, :-1]) | (offers[:, 1:] <= 0)] = UNTRIED
        rows = np.flatnonzero((prices > 0) & (offers > 0).any(axis=1))
        values[rows] = self.values(arrivals, rows, offers[rows], (futures, futures), rng)[0]
        return values
