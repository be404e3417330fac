"""What to offer the agent who is here now, and why."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from contract_baselines.advice.effects import Effects, effects_of
from contract_baselines.advice.prospects import Prospects, prospects_of
from contract_baselines.advice.reasons import headline, reasons_for, source_line
from contract_baselines.advice.situation import Situation
from contract_baselines.evaluation.replaying import Follower
from contract_baselines.learned.external import as_policy
from contract_baselines.optimal.induction import Optimal, given_in
from contract_baselines.optimal.solving import quick_onward
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import WIDTH, offer_percent, paragraph, whole
from contract_env.instances import Source, load_instance, order_of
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
    _branch: Policy = field(repr=False, compare=False)
    _seed: int = field(repr=False, compare=False)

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
        weighed = self.share or least * affordable(self._situation.spent + least, 1.0)
        return prospects_of(self._situation, self._branch, self.policy, weighed, self._seed)

    @property
    def reasons(self) -> list[str]:
        """Why, in a few plain lines."""
        return list(reasons_for(self._situation, self.share, self.effects, self.prospects))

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
            "order": self._situation.order,
            "effects": asdict(self.effects),
            "prospects": asdict(self.prospects),
            "reasons": self.reasons,
            "notes": self.notes,
        }


def _default(situation: Situation) -> Policy:
    """What matters is the size of the rest of the episode, so a large instance may end with the optimum."""
    instance = situation.instance
    if situation.order == "fixed":
        before = situation.active
        before[situation.arrival] = False
        if best := quick_onward(
            instance, given_in(instance, situation.contracts, before), situation.arrival, False
        ):
            policy = Optimal(instance, None)
            if not best.exact:
                gap = offer_percent(best.upper_bound / best.value - 1)
                policy.notes = [f"It is proven to be within {gap} of the best from here."]
            return policy
    return as_policy(BEST_BASELINE, instance, situation.order)


def advise(
    instance: Source,
    policy: Any = None,
    *,
    arrival: int | str,
    given: Any = None,
    order: str | None = None,
    seed: int = 0,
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

    Returns:
        The advice, whose `share` is the offer.

    Raises:
        InputError: If a name is unknown, or the history cannot have happened.
        NotApplicableError: If the policy does not fit the instance or the order.
    """
    order, loaded, seed = order_of(instance, order), load_instance(instance), whole("seed", seed)
    situation = Situation.read(loaded, order, given, arrival)
    player = _default(situation) if policy is None else as_policy(policy, loaded, order)
    choice = Follower(loaded, order, player, stream("coins", seed)).choose(situation.history())
    notes = list(player.notes)
    if len(player.branches()) > 1 or not choice.by.deterministic:
        notes.append("This policy may use chance. Keep the same seed through an episode.")
    name = loaded.names[situation.arrival] if loaded.names else None
    return Advice(situation.arrival, name, choice.contract, player.name, notes, situation, choice.by, seed)
