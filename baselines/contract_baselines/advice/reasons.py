"""Advice in plain lines."""

from collections.abc import Iterator, Sequence

from contract_baselines.advice.prospects import Effects, Prospects, rivals_of
from contract_baselines.advice.situation import Past, Situation, label
from contract_env.common import TOLERANCE, money, offer_percent, percent, rounded_up
from contract_env.instances import Instance
from contract_env.solvers import affordable, equilibrium, willing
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
    if estimate.exact or estimate.low == estimate.high:
        return money(estimate.mean, like if like >= 1000 else None)
    return f"{money(estimate.mean, like)} [{money(estimate.low, like)}, {money(estimate.high, like)}]"


def headline(situation: Situation, share: float) -> str:
    if share:
        return f"Offer {situation.name} {offer_percent(share)} of the reward."
    return f"Pass on {situation.name}." if situation.cost else f"Offer {situation.name} nothing."


def _price(situation: Situation, effects: Effects) -> str:
    name, cost, left = situation.name, situation.cost, situation.left
    beside = f"beside {_some(situation.instance, effects.beside)}" if effects.beside else "alone"
    adds = f"adds {money(effects.marginal) if effects.marginal else 'nothing'} {beside}"
    if cost == 0:
        return f"Working costs {name} nothing, so no share is needed. That work {adds}."
    facts = f"The work costs {name} {'up to ' * bool(situation.cost_margin)}{money(cost)} and {adds}"
    if effects.least is None or not affordable(effects.least, 1.0):
        return f"{facts}, so no share makes {name} work{' with them' * bool(effects.beside)}."
    makes = "surely makes" if situation.cost_margin else "makes"
    line = f"{facts}, so the least that {makes} {name} work is {offer_percent(effects.least)}."
    return line + f" Only {percent(left)} is left." * (not affordable(effects.least, left))


def _margin(situation: Situation, share: float, effects: Effects) -> str:
    instance, name = situation.instance, situation.name
    threats = _some(instance, effects.threats, "or", chances=True)
    risk = f" Hiring {threats} later could {'still ' * bool(effects.margin)}make {name} stop." * bool(
        effects.threats
    )
    if not effects.margin or effects.least is None:
        if situation.cost_margin or not situation.cost:
            return f"There is no margin for overlaps on top.{risk}"
        return (
            f"This offer is a tie: if the true cost is at all higher, {name} does not work. "
            "A cost margin, such "
            f"as --cost-margin 5%, guards against that.{risk}"
        )
    margin = f"The margin of {percent(rounded_up(share) - rounded_up(effects.least))} on top"
    if effects.guards:
        return (
            f"{margin} keeps {name} working if you later hire {_some(instance, effects.guards, 'or')}.{risk}"
        )
    crowded = instance.reward.marginal(situation.arrival, [*effects.beside, *rivals_of(situation)])
    if effects.threats:
        return f"{margin} is too small to guard against any one later hire.{risk}"
    if not willing(effects.least, crowded, situation.cost) or not instance.reward.submodular:
        return f"{margin} is not needed against any one later hire, but may be against several together."
    return f"{margin} guards against nobody: no one who is still to come lowers what {name} adds."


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
    least = offer_percent(prospects.share)
    return f"Expect to keep {passing} in the end, against {offering} if you offer {least}, which {change}."


def _is_safe(situation: Situation) -> bool:
    instance, contracts = situation.instance, situation.contracts
    hired = [*contracts.nonzero()[0].tolist(), situation.arrival]
    return all(
        willing(contracts[agent], instance.reward.marginal(agent, hired), instance.costs[agent])
        for agent in hired[:-1]
    )


def margin_line(situation: Situation, cost: float, prospects: Prospects) -> str:
    amount = money(max(cost, 0.0), max(prospects.offering.mean, prospects.passing.mean))
    return (
        f"The offers hold if each true cost is up to {percent(situation.cost_margin)} off. From here on that "
        f"margin costs you about {amount}, against advice for costs that are known exactly."
    )


def reasons_for(situation: Situation, share: float, effects: Effects, prospects: Prospects) -> Iterator[str]:
    instance, name = situation.instance, situation.name
    if effects.underpaid:
        could = "could be" if situation.cost_margin else "was"
        whom = _some(instance, effects.underpaid)
        yield f"The earlier offer to {whom} {could} too low to buy work, and is paid all the same."
    if share:
        now = f"That is {money(effects.pay)} of a reward of {money(effects.reward)}"
        changes = money(prospects.pay.mean) != money(effects.pay)
        yield (
            now
            + f" if you hire nobody else, and {money(prospects.pay.mean)} on average in the end" * changes
            + "."
        )
    yield _price(situation, effects)
    if situation.safe and not share and effects.least and not _is_safe(situation):
        yield f"Hiring {name} would not be safe: someone who is hired would no longer be willing to work."
    if share and not effects.works:
        yield f"At this offer {name} does not work for now, and is paid all the same."
    elif share:
        yield _margin(situation, share, effects)
    if effects.stops:
        yield f"Then {_some(instance, effects.stops)} would stop working, and still be paid as promised."
    elif share and effects.beside:
        yield "Nobody who works now would stop."
    yield _outlook(share, prospects)


def source_line(policy: str, prospects: Prospects) -> str:
    later = f", and {prospects.later_policy} makes the later offers" * (prospects.later_policy != policy)
    figures = "The figures are exact" if prospects.gain.exact else "Brackets are 95% intervals"
    return f"Policy: {policy}. {figures}{later}."


def ending_lines(past: Past) -> list[str]:
    """How an episode ends after these offers."""
    instance, paid = past.instance, offer_percent(past.contracts.sum())
    end = equilibrium(instance, past.contracts, past.active)
    riders = [agent for agent, share in past.shares.items() if share and agent not in end.workers]
    return [
        f"Working: {_some(instance, end.workers, most=instance.n)}.",
        *[f"Paid without working: {_some(instance, riders, most=instance.n)}."] * bool(riders),
        f"Of a reward of {money(end.reward)} you pay {paid}, and keep {money(end.utility)}.",
    ]
