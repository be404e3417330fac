"""What to offer the agent who is here now, and why."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

from contract_baselines.advice.prospects import Effects, Prospects, effects_of, prospects_of
from contract_baselines.advice.reasons import headline, margin_line, reasons_for, source_line
from contract_baselines.advice.situation import Situation, read_margin
from contract_baselines.evaluation.replaying import Follower
from contract_baselines.learned.importing import as_policy
from contract_baselines.optimal.induction import Optimal, given_in, optimal_policy
from contract_baselines.optimal.solving import FREE, QUICK_WORK, STEPWISE, quick_onward
from contract_baselines.policy import NotApplicableError, Policy
from contract_baselines.streams import stream
from contract_env.common import WIDTH, offer_percent, paragraph, whole
from contract_env.instances import Instance, Source, load_instance, order_of, safety_of
from contract_env.solvers import affordable

FORMAT = 1
BEST_BASELINE = "planner"


@dataclass(frozen=True)
class Advice:
    """What to offer one agent. Printing it gives the offer and the reasons, which are worked out on demand.

    Attributes:
        arrival: The agent's number.
        name: Its name, if the instance has names.
        share: The share of the reward to offer, as a fraction and not rounded; 0 for a pass.
        policy: The name of the policy that advises it.
        notes: What to know about that policy.
    """

    arrival: int
    name: str | None
    share: float
    policy: str
    notes: list[str]
    _situation: Situation = field(repr=False, compare=False)
    _player: Policy = field(repr=False, compare=False)
    _seed: int = field(repr=False, compare=False)
    _exact_costs: "Callable[[], Advice] | None" = field(default=None, repr=False, compare=False)

    @property
    def offer(self) -> str:
        """The share as a percentage, rounded up so that it works as printed."""
        return offer_percent(self.share)

    @cached_property
    def effects(self) -> Effects:
        """What the offer does at once: the least that would do, the margin, and who would stop working."""
        return effects_of(self._situation, self.share)

    @cached_property
    def prospects(self) -> Prospects:
        """What the principal expects to keep after the offer, and after a pass."""
        least = self.effects.least or 0.0
        weighed = self.share or least * affordable(least, self._situation.left)
        return prospects_of(self._situation, self._player, weighed, self._seed)

    @cached_property
    def margin_cost(self) -> float:
        """What the cost margin takes off the expected utility, from here on; 0 without one."""
        if self._exact_costs is None:
            return 0.0
        exact, own = (
            (each.prospects.offering if each.share else each.prospects.passing).mean
            for each in (self._exact_costs(), self)
        )
        return exact - own

    @property
    def reasons(self) -> list[str]:
        """Why, in a few plain lines."""
        lines = list(reasons_for(self._situation, self.share, self.effects, self.prospects))
        if self._exact_costs:
            lines.append(margin_line(self._situation, self.margin_cost, self.prospects))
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
            headline(self._situation, self.share),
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
        return {
            "format": FORMAT,
            **own,
            **{key: getattr(self._situation, key) for key in ("order", "safe", "cost_margin")},
            "margin_cost": self.margin_cost,
            "effects": asdict(self.effects),
            "prospects": asdict(self.prospects),
            "reasons": self.reasons,
            "notes": self.notes,
        }


def _default(situation: Situation) -> Policy:
    """What matters is the size of the rest of the episode, so a large instance may end with the optimum."""
    instance, safety = situation.instance, STEPWISE if situation.safe else FREE
    if situation.order == "random":  # An offer that the plan does not know makes it solve the rest again.
        if planned := optimal_policy(instance, "random", safety, QUICK_WORK // 4):
            return planned
    else:
        before = situation.active.copy()
        before[situation.arrival] = False
        if best := quick_onward(
            instance, given_in(instance, situation.contracts, before), situation.arrival, safety
        ):
            policy = Optimal(instance, None, safety)
            if not best.exact:
                gap = offer_percent(best.upper_bound / best.value - 1)
                policy.notes = [f"It is proven to be within {gap} of the best from here."]
            return policy
    return as_policy(BEST_BASELINE, instance, situation.order, situation.safe)


@lru_cache(maxsize=4)
def _raised(instance: Instance, margin: float) -> Instance:
    """The same object each time, so that a policy is tuned for it only once."""
    return instance.replace(costs=instance.costs * (1 + margin))


def _advice(situation: Situation, policy: Any, seed: int) -> Advice:
    instance, order, safe = situation.instance, situation.order, situation.safe
    player = _default(situation) if policy is None else as_policy(policy, instance, order, safe)
    choice = Follower(instance, order, player, stream("coins", seed), safe).choose(situation.history)
    notes = list(player.notes)
    if len(player.branches()) > 1 or not player.branches()[0][1].deterministic:
        notes.append("This policy may use chance. Keep the same seed through an episode.")
    name = instance.names[situation.arrival] if instance.names else None
    return Advice(situation.arrival, name, choice.contract, player.name, notes, situation, player, seed)


def advise(
    instance: Source,
    policy: Any = None,
    *,
    arrival: int | str,
    given: Any = None,
    order: str | None = None,
    seed: int = 0,
    safe: bool | None = None,
    cost_margin: float | str = 0.0,
) -> Advice:
    """Say what to offer the agent who is here now.

    Args:
        instance: An instance, a file or a registered id.
        policy: Anything that `evaluate` takes as one. By default it is the online optimum if that is quick
            to find from here, and else `planner`.
        arrival: The agent who awaits an offer, by name or number.
        given: Everyone who came before, in order of arrival, with the share that each got: a fraction, text
            such as "12.5%", or 0 for a pass. They need not be the shares that were advised. In a random
            order, None marks an agent who is known not to come.
        order: "fixed" or "random"; by default that of the registered id, or else fixed.
        seed: Seeds the policy's coins, and the futures that the reasons are worked out on.
        safe: Make only offers after which everyone hired is willing to work. By default as the id has it.
        cost_margin: Make offers that still buy work if each true cost is up to this much off: 0.05, or "5%".
            The policy plans for costs that are so much higher.

    Returns:
        The advice, whose `share` is the offer.

    Raises:
        InputError: If a name is unknown, or the history cannot have happened.
        NotApplicableError: If the policy does not fit the instance or the order.
    """
    order, loaded, seed = order_of(instance, order), load_instance(instance), whole("seed", seed)
    safe = safety_of(instance, safe)
    told = Situation(loaded, order, given, arrival, safe, 0.0)
    if not (margin := read_margin(cost_margin)):
        return _advice(told, policy, seed)
    if isinstance(policy, Policy):
        policy.check_fit(loaded, order)
        try:
            policy.check_fit(_raised(loaded, margin), order)
        except NotApplicableError:
            raise NotApplicableError(
                f"cost_margin: policy {policy.name} was made for the costs as given; give its name or its "
                "class, so that it can be made for higher ones"
            ) from None
    advice = _advice(
        Situation(_raised(loaded, margin), order, told.shares, told.arrival, safe, margin), policy, seed
    )
    return replace(advice, _exact_costs=partial(_advice, told, policy, seed))
