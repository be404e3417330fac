"""The inner problem of the relaxation: the best that a prophet can do who is paid the bonuses of `Bands`.

She chooses workers, and offers each at least what makes it work beside the others. Anyone else who is
active may be given an offer for the sake of its bonus, and rides free. Under a safe policy the hired all
work, so the bound on those allows no such offer.
"""

import math

from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import marginal
from contract_env.solvers.incentives import affordable, price
from contract_env.solvers.online.relaxation.bands import Bands, best_offer
from contract_env.solvers.workspace import SLACK, Search, effort

RAISES = 12
"""The most rates at which one team is valued."""


class Inner(Record):
    """`search.best` has the best value found, and `search.bound` lies above all that was left unsearched."""

    crowd: int  # From so many candidates at the root, the bound on their overlaps pays.
    crowded: bool
    safe: bool  # Nobody rides free.
    count: int  # Of `present`.
    weight: float  # The linear problem in hand is weight × F - rate × offers + bonuses + constant.
    rate: float
    constant: float
    bands: Bands
    search: Search
    present: Ints = sized("agents")
    largest: Floats = sized("agents")  # At least an agent's marginal to any team.
    most: Floats = sized("agents")  # The same, among the teams that are being searched.
    riding: Floats = sized("agents")  # What an agent adds to the linear problem if it does not work.
    need: Floats = sized("agents")  # The price of each member of the team that is being valued.
    trial: Floats = sized("agents")
    offer: Floats = sized("agents")  # The best offers found.


@inlined
def beyond_best(search: Search) -> float:
    return search.best.value + SLACK * abs(search.best.value)


@inlined
def riding_offer(inner: Inner, agent: int, rate: float) -> tuple[float, float]:
    """As `best_offer`, to an agent who does not work."""
    return (0.0, 0.0) if inner.safe else best_offer(inner.bands, agent, 0.0, rate)


@kernel
def _make_offers(inner: Inner, rate: float) -> tuple[float, float]:
    """Write the best offers at a rate into `trial`. Returns their net worth and their sum."""
    search, net, paid = inner.search, 0.0, 0.0
    for at in range(inner.count):
        agent = inner.present[at]
        if search.inside.slot[agent]:
            gain, inner.trial[agent] = best_offer(inner.bands, agent, inner.need[agent], rate)
        else:
            gain, inner.trial[agent] = riding_offer(inner, agent, rate)
        net, paid = net + gain, paid + inner.trial[agent]
    search.work += inner.count * inner.bands.count
    return net, paid


@kernel
def value_team(model: Model, inner: Inner) -> None:
    """Keep the offers to the team `inside` if they are the best so far.

    Share costs the team's reward. Where the offers then pass 1, any higher rate gives a bound as well.
    """
    search, team, owed = inner.search, inner.search.inside, 0.0
    for at in range(team.size):
        agent = team.members[at]
        inner.need[agent] = price(model.cost[agent], marginal(model, team, agent))
        search.work += effort(model, agent)
        owed += inner.need[agent]
    if not affordable(owed, 1.0):
        return
    low, high, rate, value = team.value, math.inf, team.value, math.inf
    for attempt in range(RAISES):
        net, paid = _make_offers(inner, rate)
        value = min(value, rate + net)
        if value <= search.best.value:
            return
        if paid > 1.0:
            low = rate
        elif attempt == 0:
            break
        else:
            high = rate
        rate = (low + high) / 2 if high < math.inf else 2 * low + value / 2
    search.best.value = value
    for at in range(inner.count):
        inner.offer[inner.present[at]] = inner.trial[inner.present[at]]


@inlined
def at_best(model: Model, inner: Inner, agent: int) -> tuple[float, float]:
    """Set an agent's `margin` and `share`: its marginal and price at best, in any team around `inside`."""
    search = inner.search
    margin = marginal(model, search.inside, agent) if model.submodular else inner.most[agent]
    search.margin[agent], search.share[agent] = margin, price(model.cost[agent], margin)
    search.work += effort(model, agent)
    return margin, search.share[agent]
