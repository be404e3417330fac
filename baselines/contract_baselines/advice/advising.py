"""What to offer the agent who is here now, and why."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from contract_baselines.advice.effects import Effects, effects_of
from contract_baselines.advice.prospects import ALL_DIGITS, Plan, Prospects
from contract_baselines.advice.reasons import headline, margin_line, reasons_for, source_line
from contract_baselines.advice.situation import Situation, terms_for
from contract_baselines.learned.importing import from_file
from contract_env.common import TOLERANCE, WIDTH, flag, paragraph, percent, whole
from contract_env.importers import synthetic_note
from contract_env.instances import Source, load_instance

FORMAT = 1


def _best(plans: list[Plan]) -> Plan:
    """The first of those that promise the most."""
    first, last = plans[0], plans[-1]
    return last if last is not first and last.value > first.value * (1 + TOLERANCE) else first


@dataclass(frozen=True)
class Advice:
    """What to offer one agent. Printing it gives the offer and the reasons, which are worked out on demand.

    Attributes:
        arrival: The agent's number.
        name: Its name, if the instance has names.
        share: The share of the reward to offer, as a fraction and not rounded; 0 for a pass.
    """

    arrival: int
    name: str | None
    share: float
    _plans: list[Plan] = field(repr=False, compare=False)
    _source: Any = field(repr=False, compare=False)

    @cached_property
    def _plan(self) -> Plan:
        return _best(self._plans)

    @property
    def _situation(self) -> Situation:
        return self._plans[0].situation

    @property
    def policy(self) -> str:
        """The name of the policy that advises it."""
        return self._plan.policy.name

    @property
    def notes(self) -> list[str]:
        """What to know about that policy, and whether the instance has made-up numbers."""
        policy = self._plan.policy
        coins = len(policy.branches()) > 1 or not policy.branches()[0][1].deterministic
        chance = "This policy may use chance. Keep the same seed through an episode." * coins
        return [note for note in (*policy.notes, chance, synthetic_note(self._situation.instance)) if note]

    @property
    def _printed(self) -> float:
        return self.share and self.prospects.share

    @property
    def offer(self) -> str:
        """The share as a percentage, rounded up to four digits, or to more if four would spoil the plan."""
        return percent(self._printed, ALL_DIGITS)

    @cached_property
    def effects(self) -> Effects:
        """What the offer does at once: the least that would do, and who would stop working."""
        return effects_of(self._situation, self._printed)

    @property
    def prospects(self) -> Prospects:
        """What the principal expects to keep after the offer, and after a pass."""
        return self._plan.prospects

    @cached_property
    def margin_cost(self) -> float:
        """What the cost margin takes off the expected utility, from here on; 0 without one."""
        here, terms = self._situation, self._situation.terms
        if not terms.cost_margin:
            return 0.0
        terms = replace(terms, cost_margin=0.0, declines=False, safe=terms.safe or terms.declines)
        known = Situation(here.instance, terms, here.shares, here.arrival)
        return Plan(known, self._source, terms.safe, self._plan.seed).value - self._plan.value

    @property
    def reasons(self) -> list[str]:
        """Why, in a few plain lines."""
        lines = list(reasons_for(self._situation, self._printed, self.effects, self.prospects))
        if self._situation.terms.cost_margin:
            lines.append(margin_line(self._situation, self._plan.value, self.margin_cost, self.prospects))
        return lines

    def text(self, width: int = WIDTH, encoding: str = "utf-8") -> str:
        """The offer and its reasons, as `contract-env advise` prints them.

        Args:
            width: The columns to wrap the lines to.
            encoding: Characters that this lacks are spelt out.

        Returns:
            Lines of plain text.
        """
        paragraphs = [
            headline(self._situation, self.share, self.offer),
            *(f"- {reason}" for reason in self.reasons),
            source_line(self.policy, self.prospects),
            *self.notes,
        ]
        return "\n".join(paragraph(text, width, encoding) for text in paragraphs)

    def __str__(self) -> str:
        return self.text()

    def to_dict(self) -> dict[str, Any]:
        """The advice as plain data.

        Returns:
            What `contract-env advise --json` prints.
        """
        own = {key: getattr(self, key) for key in ("arrival", "name", "share", "offer", "policy")}
        market = self._situation.market
        shared = {key: getattr(market, key).tolist() for key in ("factors", "prior", "posterior")}
        return {
            "format": FORMAT,
            **own,
            **asdict(self._situation.terms),
            "margin_cost": self.margin_cost,
            "effects": asdict(self.effects),
            "prospects": asdict(self.prospects),
            "market": shared if market.instance.private else None,
            "reasons": self.reasons,
            "notes": self.notes,
        }


def advise(
    instance: Source,
    policy: Any = None,
    *,
    arrival: int | str,
    given: Any = None,
    order: str | None = None,
    seed: int = 0,
    safe: bool | None = None,
    cost_margin: float | str | None = None,
    declines: bool | None = None,
    trust: bool = False,
) -> Advice:
    """Say what to offer the agent who is here now.

    Args:
        instance: An instance, a file or a registered id.
        policy: Anything that `evaluate` takes as one. By default it is the online optimum if that is quick
            to find from here, and else `planner`.
        arrival: The agent who awaits an offer, by name or number.
        given: A dict of everyone who came before, in order of arrival, with the share that each got: a
            fraction, text such as "12.5%", or 0 for a pass. They need not be the shares that were advised.
            "12.5% declined" is an offer that was turned down. In a random order, None marks an agent who is
            known not to come.
        order: "fixed" or "random"; by default that of the registered id, or else fixed.
        seed: Seeds the policy's coins, and the futures that the reasons are worked out on.
        safe: Make only offers after which everyone hired is willing to work. By default as the id has it.
        cost_margin: How far each true cost may be above or below the stated one, as 0.05 or "5%". The offers
            cover the highest cost, and the figures hold for all such costs. It is 5% by default, and 0 gives
            offers that only just cover the stated cost. An instance with private costs takes none: its offers
            are the best on average over the possible costs.
        declines: Whether an agent turns down an offer that does not cover its true cost. By default as the id
            has it, or else False.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        The advice, whose `share` is the offer.

    Raises:
        InputError: If a name is unknown, or the history cannot have happened.
        NotApplicableError: If the policy does not fit the instance or the order.

    Examples:
        >>> from contract_env import Additive, Instance
        >>> team = Instance([300, 250], [1, 0.5], Additive([3000, 5000]), names=["Ana", "Bo"])
        >>> advise(team, arrival="Ana").offer, advise(team, arrival="Ana", cost_margin=0).offer
        ('10.5%', '10%')
        >>> advise(team, arrival="Bo", given={"Ana": "10.5%"}).offer
        '5.25%'
    """
    loaded, seed = load_instance(instance), whole("seed", seed)
    terms = terms_for(instance, loaded, order, safe, declines, cost_margin)
    situation, policy = (
        Situation(loaded, terms, given, arrival),
        from_file(policy, loaded, flag("trust", trust)),
    )
    safeties = [terms.safe or bool(terms.cost_margin and terms.declines)]
    optimising = policy is None or (isinstance(policy, str) and policy == "optimal")
    if terms.cost_margin and optimising and not (safeties[0] or loaded.reward.additive):
        safeties = [True, False]  # A plan that needs someone to shirk may fail at a lower cost, or may not.
    plans = [Plan(situation, policy, each, seed) for each in safeties]
    share = plans[0].share if plans[0].share == plans[-1].share else _best(plans).share
    name = loaded.names[situation.arrival] if loaded.names else None
    return Advice(situation.arrival, name, share, plans, policy)
