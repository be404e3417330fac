"""Advice in plain lines."""

from collections.abc import Iterator, Sequence

import numpy as np

from contract_baselines.advice.effects import Effects, effects_of
from contract_baselines.advice.market import Market
from contract_baselines.advice.prospects import ALL_DIGITS, Prospects
from contract_baselines.advice.situation import Past, Situation, label
from contract_env.common import TOLERANCE, money, offer_percent, percent, plus_minus, rounded_up
from contract_env.instances import Instance
from contract_env.solvers import affordable, equilibrium
from contract_env.statistics import Estimate

NAMED = 4
"""How many agents a line names."""


def _some(
    instance: Instance, agents: Sequence[int], word: str = "and", most: int = NAMED, chances: bool = False
) -> str:
    shown = agents if len(agents) <= most else agents[: most - 1]
    names = [
        label(instance, agent) + f" ({percent(instance.probabilities[agent])} likely to come)" * chances
        for agent in shown
    ]
    names += [f"{len(agents) - len(shown):,} others"] * (len(shown) < len(agents))
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names) or "nobody"


def _amount(estimate: Estimate, like: float) -> str:
    return plus_minus(estimate.mean, estimate.low, estimate.high, like)


def _chance(chance: float) -> str:
    """In whole percent, but never so that what is uncertain seems certain."""
    close = TOLERANCE < min(chance, 1 - chance) < 0.01
    return ("under 1%" if chance < 0.5 else "over 99%") if close else f"{chance:.0%}"


def headline(situation: Situation, share: float, offer: str) -> str:
    if share:
        return f"Offer {situation.name} {offer} of the reward."
    return f"Pass on {situation.name}." if situation.cost else f"Offer {situation.name} nothing."


def _price(situation: Situation, effects: Effects) -> str:
    name, cost, left = situation.name, situation.cost, situation.left
    beside = f"beside {_some(situation.instance, effects.beside)}" if effects.beside else "alone"
    adds = f"adds {money(effects.marginal) if effects.marginal else 'nothing'} {beside}"
    if cost == 0:
        return f"Working costs {name} nothing, so no share is needed. That work {adds}."
    low, high = map(money, situation.market.cost_range(situation.arrival))
    amount = (
        f"up to {money(cost)}" if situation.terms.cost_margin else f"from {low} to " * (low != high) + high
    )
    facts, makes = f"The work of {name} costs {amount} and {adds}", "surely " * (amount != low) + "makes"
    if effects.least is None or not affordable(effects.least, 1.0):
        return f"{facts}, so no share {makes} {name} work{' with them' * bool(effects.beside)}."
    line = f"{facts}, so the least that {makes} {name} work is {offer_percent(effects.least)}."
    return line + f" Only {percent(left)} is left." * (not affordable(effects.least, left))


def _overlaps(situation: Situation, effects: Effects) -> Iterator[str]:
    instance, name = situation.instance, situation.name
    if effects.guards:
        later = _some(instance, effects.guards, "or")
        yield f"The extra {percent(effects.margin)} keeps {name} working if you later hire {later}."
    elif effects.margin:
        yield f"The extra {percent(effects.margin)} makes no difference against any single later hire."
    elif situation.cost and not situation.terms.cost_margin:
        yield f"This offer is a tie: if the true cost is at all higher, {name} does not work."
    if effects.threats:
        yield f"Hiring {_some(instance, effects.threats, 'or', chances=True)} later could make {name} stop."


def _answer(situation: Situation, effects: Effects, prospects: Prospects) -> str:
    name, works, chance = situation.name, prospects.works, _chance(effects.chance or 0)
    does = f"{name} accepts" if situation.terms.declines else "this offer covers the true cost"
    arm = "" if works.exact else f" ± {max(works.high - works.mean, works.mean - works.low, 0.01):.0%}"
    return (
        f"The chance that {does} is {chance}. The chance that {name} works in the end, beside the others "
        f"who do, is {_chance(works.mean)}{arm}."
    )


def _learnt(market: Market) -> str:
    factors, prior, posterior = market.factors, market.prior, market.posterior
    if np.allclose(posterior, prior):
        return "The answers so far tell nothing about the costs of those who are still to come."
    now, before = (money(float(chances @ factors), digits=3) for chances in (posterior, prior))
    best = posterior.argmax()
    return (
        f"The answers so far put the market at {now} times the stated costs on average, against {before} "
        f"before. The chance that it is at {money(factors[best])} times is now {_chance(posterior[best])}, "
        f"and was {_chance(prior[best])}."
    )


def _outlook(share: float, prospects: Prospects) -> str:
    like, gain = max(prospects.offering.mean, prospects.passing.mean), prospects.gain
    offering, passing = _amount(prospects.offering, like), _amount(prospects.passing, like)
    if not prospects.share:
        return f"Expect to keep {passing} in the end."
    size = gain if gain.mean >= 0 else Estimate(-gain.mean, -gain.high, -gain.low, gain.exact)
    change = f"{'gains' if gain.mean >= 0 else 'loses'} {_amount(size, like)}"
    if abs(gain.mean) <= TOLERANCE * prospects.passing.mean:
        change = "makes no difference"
    if share:
        return f"Expect to keep {offering} in the end, against {passing} if you pass: the offer {change}."
    least = percent(prospects.share, ALL_DIGITS)
    return f"Expect to keep {passing} in the end, against {offering} if you offer {least}, which {change}."


def margin_line(situation: Situation, value: float, cost: float, prospects: Prospects) -> str:
    """The promise that comes with a cost margin, and its price."""
    like, stated = max(prospects.offering.mean, prospects.passing.mean), prospects.at_stated_costs
    line = (
        "You can expect at least that much if each true cost is within "
        f"{percent(situation.terms.cost_margin)} of the stated one, above or below."
    )
    if stated and stated.mean > 1.005 * value:
        line += f" At the stated costs, expect {_amount(stated, like)}."
    if cost > TOLERANCE * value:
        line += f" The margin costs you about {money(cost, like)}, against costs that are known exactly."
    return line


def reasons_for(situation: Situation, share: float, effects: Effects, prospects: Prospects) -> Iterator[str]:
    instance, name = situation.instance, situation.name
    if effects.underpaid:
        whom, margin = _some(instance, effects.underpaid), situation.terms.cost_margin
        yield (
            f"The earlier offer to {whom} is too low to buy work at a cost {percent(margin)} above the "
            "stated one, so the figures do not count on that work. With a smaller cost margin they may."
            if margin
            else f"The earlier offer to {whom} was too low to buy work, and is paid all the same."
        )
    if instance.private and situation.market.answers:
        yield _learnt(situation.market)
    if share:
        average = f" In the end it comes to {money(prospects.pay.mean)} on average."
        yield (
            f"That is {money(effects.pay)} of a reward of {money(effects.reward)} if "
            f"{'all the hired work and ' * bool(instance.private)}you hire nobody else."
            + average
            * (money(prospects.pay.mean) != money(effects.pay))
        )
    yield _price(situation, effects)
    if not share and (stops := effects_of(situation, prospects.share).stops):
        yield f"Hiring {name} would make {_some(instance, stops)} stop working."
    if share and instance.private:
        yield _answer(situation, effects, prospects)
    elif share and not effects.works:
        yield f"At this offer {name} does not work for now, and is paid all the same."
    elif share:
        yield from _overlaps(situation, effects)
    if share != rounded_up(share):
        yield "The offer has extra digits, because rounding it up further would spoil the plan."
    if effects.stops:
        yield f"Then {_some(instance, effects.stops)} would stop working, and still be paid as promised."
    yield _outlook(share, prospects)


def source_line(policy: str, prospects: Prospects) -> str:
    later = f", and {prospects.later_policy} makes the later offers" * (prospects.later_policy != policy)
    figures = "The figures are exact" if prospects.gain.exact else "Each ± gives a 95% interval"
    return f"Policy: {policy}. {figures}{later}."


def ending_lines(past: Past) -> list[str]:
    """How an episode ends after these offers."""
    instance, paid = past.instance, percent(past.contracts.sum())
    if instance.private:
        reward = instance.reward(np.flatnonzero(past.active & ((past.contracts > 0) | (instance.costs == 0))))
        kept = money(past.left * reward)
        return [
            f"Hired: {_some(instance, past.hired, most=instance.n)}. Who works depends on the true costs.",
            f"If all do, then of a reward of {money(reward)} you pay {paid}, and keep {kept}.",
        ]
    end = equilibrium(instance, past.contracts, past.active)
    riders = [agent for agent in past.hired if agent not in end.workers]
    return [
        f"Working: {_some(instance, end.workers, most=instance.n)}.",
        *[f"Paid without working: {_some(instance, riders, most=instance.n)}."] * bool(riders),
        f"Of a reward of {money(end.reward)} you pay {paid}, and keep {money(end.utility)}.",
    ]
