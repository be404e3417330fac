"""What each action offers."""

import math

from contract_env.envs.settings import ACTIONS, BREAK_EVEN, PASS, SOLO, Settings
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Floats, Record, Rows, sized
from contract_env.solvers.incentives import affordable

LEVELS, MARKUP, SHARE = range(len(ACTIONS))
MASKED = -1.0

# Ties matter and float32 cannot hit one, so a markup has a flat stretch at each of the two prices.
SOLO_UNTIL, BREAK_EVEN_FROM, BREAK_EVEN_UNTIL = 0.1, 0.2, 0.3


class Rules(Record):
    """`Settings` for kernels."""

    actions: int
    full: bool
    shaped: bool
    shuffled: bool
    include_inactive: bool
    blind: bool  # No observations are written.
    top_multiple: float
    multiples: Floats = sized("multiples")


def rules_of(settings: Settings) -> Rows[Rules]:
    rows = Rows(Rules, {"multiples": len(settings.multiples)})
    rules = rows[0]
    rules.actions, rules.full = ACTIONS.index(settings.actions), settings.observation == "full"
    rules.shaped, rules.shuffled = settings.shaped, settings.order == "random"
    rules.include_inactive, rules.top_multiple = settings.include_inactive, max(settings.multiples)
    rows.data["multiples"] = settings.multiples
    return rows


@inlined
def quote(cost: float, marginal: float) -> float:
    """The price of a marginal. It is infinite, and so undefined as an offer, if the marginal is 0."""
    return (cost if marginal > 0 else math.inf) / (marginal if marginal > 0 else 1.0)


@compiled_separately
def _markup(rules: Rules, action: float, solo: float, break_even: float) -> float:
    if action <= SOLO_UNTIL:
        return solo
    if action < BREAK_EVEN_FROM:
        return solo + (break_even - solo) * (action - SOLO_UNTIL) / (BREAK_EVEN_FROM - SOLO_UNTIL)
    return break_even * math.pow(
        rules.top_multiple, max(0.0, action - BREAK_EVEN_UNTIL) / (1 - BREAK_EVEN_UNTIL)
    )


@inlined
def offer_of(rules: Rules, mode: int, action: float, solo: float, break_even: float, spent: float) -> float:
    """The contract that an action stands for; `MASKED` if it is undefined or takes the total past 1."""
    if action <= PASS:
        return 0.0
    if mode == LEVELS:
        offer = solo if action == SOLO else break_even * rules.multiples[int(action) - BREAK_EVEN]
    else:
        offer = _markup(rules, action, solo, break_even) if mode == MARKUP else action
    return offer if affordable(spent + offer, 1.0) else MASKED
