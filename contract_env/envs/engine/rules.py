"""The rules on offers, and the contract that each kind of action stands for.

The environments, evaluation and the planners all ask `allowed`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from contract_env.common.numerics import TOLERANCE
from contract_env.envs.engine.ledger import Ledger, works
from contract_env.envs.engine.past import Past
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Floats, Ints, Record, Rows, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, crowd, rivals
from contract_env.solvers.incentives import affordable, willing


class Rules(Record):
    """`Settings` for kernels. A field with the name of a setting is copied from it."""

    action_kind: int
    shaped: bool
    shuffled: bool
    include_inactive: bool
    safe: bool
    declines: bool
    low_multiple: float
    top_multiple: float
    share_count: int
    multiples: Floats = sized("multiples")
    shares: Floats = sized("shares")


@compiled_separately
def is_safe(model: Model, ledger: Ledger, others: Ints, agent: int, offer: float) -> bool:
    """Whether an arrival with this offer, and all the hired, would each work beside all the others."""
    hired, safe = ledger.hired, True
    if not willing(offer, added(model, hired, agent), model.cost[agent]):
        return False
    count = rivals(model, hired, agent, others)
    if count:
        crowd(model, hired, agent, 1)
        for at in range(count):
            safe &= works(model, ledger, hired, others[at])
        crowd(model, hired, agent, -1)
    return safe


@inlined
def allowed(rules: Rules, model: Model, ledger: Ledger, others: Ints, agent: int, offer: float) -> bool:
    """Whether a positive offer may be made. One that may not is masked, and counts as a pass."""
    if not affordable(ledger.spent + offer, 1.0):
        return False
    return not rules.safe or is_safe(model, ledger, others, agent, offer)


PASS, SOLO, BREAK_EVEN = 0, 1, 2
"""The first levels. From `BREAK_EVEN` on, they offer the multiples of the break-even price."""
MASKED = -1.0

ACTIONS: dict[str, Callable[[Any], spaces.Discrete[np.int64] | spaces.Box]] = {
    "levels": lambda settings: spaces.Discrete(settings.levels),
    "markup": lambda _: spaces.Box(-1, 1, (1,), np.float32),
    "share": lambda _: spaces.Box(0, 1, (1,), np.float64),
    "grid": lambda settings: spaces.Discrete(1 + len(settings.shares)),
}
"""Each kind, and its space for given `Settings`. In all of them, 0 or less is a pass."""
LEVELS, MARKUP, SHARE, GRID = range(len(ACTIONS))
SIGNED = len(ACTIONS)
"""Not a kind of action: a contract from an episode's past, which no rule can undo.

If it is negative, an offer of that size was declined.
"""

# Ties matter and float32 cannot hit one, so a markup is flat for a while at each of the two prices.
SOLO_UNTIL, BREAK_EVEN_FROM, BREAK_EVEN_UNTIL = 0.1, 0.2, 0.3


def rules_of(settings: Any) -> Rows[Rules]:
    rows = Rows(Rules, {"multiples": len(settings.multiples), "shares": len(settings.shares)})
    derived = {
        "action_kind": list(ACTIONS).index(settings.actions),
        "shuffled": settings.order == "random",
        "low_multiple": min(1, *settings.multiples),
        "top_multiple": max(settings.multiples),
        "share_count": len(settings.shares),
    }
    for name in Rules._fields:
        rows.data[name] = derived[name] if name in derived else getattr(settings, name)
    return rows


@inlined
def quote(cost: float, marginal: float) -> float:
    """The price of a marginal. It is infinite, and so undefined as an offer, if the marginal is 0."""
    return (cost if marginal > 0 else math.inf) / (marginal if marginal > 0 else 1.0)


@compiled_separately
def _markup(rules: Rules, model: Model, past: Past, action: float) -> float:
    low = rules.low_multiple if model.shared_count else 1.0  # True costs may lie below the stated ones.
    solo, break_even = low * past.solo, low * past.break_even
    if action <= SOLO_UNTIL:
        return solo
    if action < BREAK_EVEN_FROM:
        return solo + (break_even - solo) * (action - SOLO_UNTIL) / (BREAK_EVEN_FROM - SOLO_UNTIL)
    return break_even * math.pow(
        rules.top_multiple / low, max(0.0, action - BREAK_EVEN_UNTIL) / (1 - BREAK_EVEN_UNTIL)
    )


@inlined
def _contract(rules: Rules, kind: int, model: Model, past: Past, action: float) -> float:
    if kind == LEVELS:
        return past.solo if action == SOLO else past.break_even * rules.multiples[int(action) - BREAK_EVEN]
    if kind == GRID:
        return rules.shares[int(action) - 1]
    if kind == MARKUP:
        return _markup(rules, model, past, action)
    return action


@inlined
def least_above(rules: Rules, contract: float) -> float:
    """On a grid, the least share that is no less than a contract, or infinity. Elsewhere the contract."""
    if rules.action_kind != GRID:
        return contract
    for at in range(rules.share_count):
        if rules.shares[at] >= contract * (1.0 - TOLERANCE / 2):
            return rules.shares[at]
    return math.inf


@inlined
def offer_of(rules: Rules, kind: int, model: Model, past: Past, others: Ints, action: float) -> float:
    """The contract that an action stands for; `MASKED` if it is undefined or the rules forbid it."""
    if action <= PASS:
        return 0.0
    offer = _contract(rules, kind, model, past, action)
    made = past.present and (
        offer == 0 or kind == SIGNED or allowed(rules, model, past.ledger, others, past.agent, offer)
    )
    return offer if made else MASKED
