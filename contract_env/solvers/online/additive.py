"""A bracket on the online optimum for additive rewards, at any size.

An agent's price never depends on the others, so a policy only chooses whom to hire, and is always safe.
"""

from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import FloatArray, IntArray
from contract_env.instances.instance import Instance
from contract_env.solvers.online.grid import finer_axes, solve_grid
from contract_env.solvers.online.plans import HIRE, GridPlan

WIDTH = 0.005
"""The bracket is refined until its ends are within this fraction, or the work limit is met."""
FINE_WIDTH, FINE_WORK = 0.0005, 200_000_000
"""It is refined further, to this width, for as long as that is cheap."""
NODE_WORK = 20
"""The work of one agent at one node."""
MOST_NODES = 2_000_000
FIRST_NODES = 8


class Bracket(NamedTuple):
    value: float
    upper_bound: float
    plan: GridPlan

    def within(self, width: float) -> bool:
        return self.upper_bound <= (1 + width) * self.value


def _threshold(agents: IntArray, chances: FloatArray, prices: FloatArray, values: FloatArray) -> Bracket:
    """Hire all whose value per share passes a fixed rate. That is nearly optimal when teams are large.

    For any rate t, (1 - P) R <= (t (1 - P) + R)² / 4t, and the sum is largest for those who pass t. The
    mean of that square bounds the prophet.
    """
    ranked = np.argsort(prices / values, kind="stable")
    p, price, value = chances[ranked], prices[ranked], values[ranked]
    paid, reward = np.cumsum(p * price), np.cumsum(p * value)
    earned = (1 - paid) * reward - np.cumsum(p * (1 - p) * price * value)
    last = int(earned.argmax())
    rate = reward[last] / max(1 - paid[last], np.finfo(float).eps)
    if last + 1 < len(agents) and price[last + 1] > 0:
        rate = max(rate, value[last + 1] / price[last + 1])
    if price[last] > 0:
        rate = min(rate, value[last] / price[last])
    surplus = np.maximum(0, value - rate * price)
    bound = ((rate + p @ surplus) ** 2 + (p * (1 - p)) @ surplus**2) / (4 * rate)
    moves = np.zeros((len(agents), 2, 2), np.uint8)
    moves[ranked[: last + 1]] = HIRE
    ends = np.array([0.0, 1.0])
    return Bracket(float(earned[last]), float(bound), GridPlan(agents, prices, values, ends, ends, moves))


def _first_axis(steps: FloatArray, end: float) -> FloatArray:
    """Evenly spaced nodes, and one for each order of magnitude."""
    least = steps[steps > 0].min(initial=end)
    scales = np.geomspace(least, end, min(4 * FIRST_NODES, 1 + int(np.log10(end / least))), endpoint=False)
    return np.union1d(np.linspace(0, end, FIRST_NODES), scales)


def bracket_additive(instance: Instance, agents: IntArray, work_limit: int) -> Bracket:
    """The tightest bracket that the work allows, among `agents`, who are each worth more than they cost."""
    chances, values = instance.probabilities[agents], instance.reward.singles[agents]
    prices = instance.costs[agents] / values
    best, work = _threshold(agents, chances, prices, values), 0
    spent, reward = _first_axis(prices, 1.0), _first_axis(values, values.sum())
    while not best.within(FINE_WIDTH):
        nodes = len(spent) * len(reward)
        work += NODE_WORK * len(agents) * nodes
        if nodes > MOST_NODES or work > (min(work_limit, FINE_WORK) if best.within(WIDTH) else work_limit):
            break
        moves = np.zeros((len(agents), len(spent), len(reward)), np.uint8)
        plan = GridPlan(agents, prices, values, spent, reward, moves)
        value, bound = solve_grid(plan, chances)
        best = Bracket(
            max(value, best.value), min(bound, best.upper_bound), plan if value > best.value else best.plan
        )
        if not best.within(FINE_WIDTH):
            spent, reward = finer_axes(plan, chances, best.value, max(FIRST_NODES, max(moves.shape[1:]) // 2))
            if len(spent) * len(reward) == nodes:
                break
    return best
