"""Where an episode stands, from what a user says of it: who has come, and what they were offered."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from contract_baselines.advice.margins import raised
from contract_baselines.advice.market import Market
from contract_baselines.evaluation.playing import rules_for
from contract_env.common import listed, money, offer_percent, percent, plain, real, rounded_up
from contract_env.envs import History
from contract_env.errors import InputError
from contract_env.instances import Instance, Source
from contract_env.solvers import affordable

PASS, ABSENT, DECLINED = "pass", "absent", "declined"
MARGIN = 0.05
"""The default cost margin."""
_AMOUNT = r"[-+]?\d+,\d+ ?%|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?: ?%)?"
_SHARE = rf"({_AMOUNT})(\s*{DECLINED})?|{PASS}|{ABSENT}"
_NUMBER = r"(?:#|agent )?(-?\d{1,18})"
_PAIR = re.compile(rf"\s*(.+?)\s*=\s*({_SHARE})\s*(?:[,;]\s*|$)", re.IGNORECASE | re.DOTALL)


def label(instance: Instance, agent: int) -> str:
    """What to call an agent: its name, with its number if that does not tell it apart."""
    name = instance.names[agent] if instance.names else ""
    if instance.names is None or not name.strip():
        return f"agent {agent}"
    return plain(name) if instance.names.count(name) == 1 else f"{plain(name)} (#{agent})"


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_agent(field: str, instance: Instance, who: object) -> int:
    """An agent by its number, its name, or a first name that is its alone. "#7" is always a number."""
    if isinstance(who, str):
        names, typed = dict(enumerate(instance.names or ())), _folded(who)
        found = [at for at in names if names[at] == who] or [
            at for at in names if _folded(names[at]) == typed
        ]
        if not found and (number := re.fullmatch(_NUMBER, typed)):
            found = [int(number[1])]
        found = found or [at for at in names if _folded(names[at]).split()[:1] == [typed]]
        if not found:
            raise InputError(f"{field}: nobody is named {who!r:.60}; {_nearest(instance, typed)}")
        if len(found) > 1:
            fitting = " or ".join(f"#{at} ({names[at]:.60})" for at in found[:5])
            raise InputError(f"{field}: {len(found)} agents are named {who!r:.60}; write {fitting}")
        who = found[0]
    if isinstance(who, bool) or not isinstance(who, Integral):
        raise InputError(f"{field}: expected an agent's name or number, got {who!r:.40}")
    if not 0 <= int(who) < instance.n:
        raise InputError(f"{field}: there is no agent {who}; they are numbered from 0 to {instance.n - 1}")
    return int(who)


def _nearest(instance: Instance, typed: str) -> str:
    if not instance.names:
        return f"these agents have no names, only numbers from 0 to {instance.n - 1}"
    names = {_folded(name): name for name in instance.names}
    if close := difflib.get_close_matches(typed, names, n=1, cutoff=0.3):
        return f"did you mean {names[close[0]]!r:.60}?"
    return f"the names start {', '.join(f'{name!r:.30}' for name in instance.names[:5])}"


def read_share(field: str, share: object) -> float | None:
    """A share as a fraction or as text, such as "12.5%" or "pass".

    Returns:
        The fraction. It is negative for an offer that was turned down, and None for "absent".
    """
    value, declined = share, False
    if isinstance(share, str) and (match := re.fullmatch(_SHARE, share.strip().lower())):
        if not match[1]:
            return 0.0 if match[0] == PASS else None
        text, declined = match[1], bool(match[2])
        value = float(text.rstrip(" %").replace(",", ".")) / (100 if text.endswith("%") else 1)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value != value:
        raise InputError(
            f"{field}: expected a share such as 12.5% or 0.125, or 0 for a pass, got {share!r:.40}"
        )
    if not value < 2 or not affordable(float(value), 1.0):
        hint = "" if "%" in str(share) or not value <= 100 else f"; for a percentage write {value:g}%"
        raise InputError(f"{field}: {share!s:.40} is more than the whole reward{hint}")
    return (-1 if declined else 1) * float(value) + 0.0


@dataclass(frozen=True)
class Terms:
    """The rules that advice is given under. `advise` describes them."""

    order: str
    safe: bool
    declines: bool
    cost_margin: float


def terms_for(
    source: Source,
    instance: Instance,
    order: str | None = None,
    safe: bool | None = None,
    declines: bool | None = None,
    cost_margin: object = None,
) -> Terms:
    """Check what was asked for, and fill in the defaults of the `instance` that `source` names."""
    if cost_margin is None:
        cost_margin = 0 if instance.private else MARGIN
    elif isinstance(cost_margin, str):
        cost_margin = read_share("cost_margin", cost_margin)
    if (margin := real("cost_margin", cost_margin, 0, 1)) and instance.private:
        raise InputError(
            "cost_margin: this instance gives a range for each cost, and its offers are the best on average "
            "over those ranges; leave the margin out"
        )
    return Terms(**rules_for(source, order, safe, declines), cost_margin=margin)


def read_pairs(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs in texts such as "Ana=12.5%, Bo=0"."""
    pairs = []
    for text in texts:
        while text.strip():
            if not (match := _PAIR.match(text)):
                raise InputError(f"given: expected NAME=SHARE, as in Ana=12.5% or Bo=0, got {text!r:.60}")
            pairs.append((match[1], match[2]))
            text = text[match.end() :]
    return pairs


class Past:
    """The turns so far, checked to be a history that can have happened.

    Attributes:
        shares: In order of arrival, the share offered to each agent, as `read_share` gives it.
        contracts: Float (n,), the shares that were signed.
        active: Bool (n,), who has come.
        market: What the answers tell of the true costs.
    """

    def __init__(self, instance: Instance, terms: Terms, given: Any) -> None:
        self.instance, self.terms, self.order = instance, terms, terms.order
        self.shares, self.market = dict[int, float | None](), Market(instance)
        self.contracts, self.active = np.zeros(instance.n), np.zeros(instance.n, np.bool_)
        for pair in (
            given.items() if isinstance(given, Mapping) else listed("given", () if given is None else given)
        ):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"given: expected a mapping from agents to their shares, got {given!r:.60}")
            agent = find_agent("given", instance, pair[0])
            share = read_share(field := f"given: {label(instance, agent)}", pair[1])
            self.next_turn("given", agent, share is not None)
            # An offer of all that is left was printed rounded up, like any other.
            if share and rounded_up(share) > rounded_up(self.left):
                raise InputError(
                    f"{field} got {offer_percent(share)} when only {percent(self.left)} was left; "
                    "the offers cannot add up to more than 100%"
                )
            self.shares[agent], self.active[agent] = (
                share and self._answer(field, agent, share),
                share is not None,
            )
            self.contracts[agent] = np.clip(share or 0, 0, self.left)

    def _answer(self, field: str, agent: int, share: float) -> float:
        """Learn from the answer to an offer. Where costs are known, one that was declined is a pass."""
        if share < 0 and not self.terms.declines:
            raise InputError(f"{field} declined, but by default every offer is signed; add --declines")
        if not self.terms.declines or (not self.instance.private and (share < 0 or self.terms.cost_margin)):
            return max(share, 0.0)
        marginal = self.instance.reward.marginal(agent, self.hired)
        if not self.market.learn(agent, abs(share), marginal, share > 0):
            low, high = map(money, self.market.cost_range(agent))
            worth = f"an offer that is worth {money(abs(share) * marginal)}, though the work costs"
            raise InputError(
                f"{field} accepted {worth} at least {low}; lower that cost in the instance"
                if share > 0
                else f"{field} declined {worth} at most {high}; raise that cost in the instance, or write 0 "
                "if the reason was not the pay"
            )
        return share

    @property
    def hired(self) -> list[int]:
        """Those who have signed a contract."""
        return [int(agent) for agent in np.flatnonzero(self.contracts)]

    @property
    def left(self) -> float:
        """The share that is not yet promised."""
        return max(0.0, 1 - float(self.contracts.sum()))

    @property
    def waiting(self) -> list[int]:
        """Those whose turn is still to come."""
        first = max(self.shares, default=-1) + 1 if self.order == "fixed" else 0
        return [agent for agent in range(first, self.instance.n) if agent not in self.shares]

    def next_turn(self, field: str, who: object, active: bool = True) -> int:
        """The agent that `who` names. It is refused if its turn cannot be the next."""
        instance, last = self.instance, next(reversed(self.shares), -1)
        agent = find_agent(field, instance, who)
        name, chances = label(instance, agent), instance.probabilities
        if agent in self.shares:
            raise InputError(f"{field}: {name} has had a turn already, and each agent comes only once")
        if chances[agent] == (not active):
            cause = "never comes" if active else "always comes, and cannot be absent"
            raise InputError(f"{field}: {name} has probability {chances[agent]:g}, and so {cause}")
        if self.order == "fixed":
            if agent < last:
                raise InputError(
                    f"{field}: {name} comes before {label(instance, last)} in the fixed order, not after; "
                    "if they may come in any order, ask for the order random"
                )
            for skipped in range(last + 1, agent):
                if chances[skipped] == 1:
                    raise InputError(
                        f"given: {label(instance, skipped)} always comes, and before {name}; "
                        "give that offer first, or 0 for a pass"
                    )
        return agent


class Situation(Past):
    """The past, and an active agent who awaits an offer.

    Attributes:
        dearest: The instance with each cost raised by the cost margin.
        later: Those whose turn comes after that of the arrival.
        history: The same episode as the engine describes it.
    """

    def __init__(self, instance: Instance, terms: Terms, given: Any, arrival: object) -> None:
        super().__init__(instance, terms, given)
        self.arrival, self.dearest = self.next_turn("arrival", arrival), raised(instance, terms.cost_margin)
        self.name, self.cost = label(instance, self.arrival), float(self.dearest.costs[self.arrival])
        self.active[self.arrival], fixed = True, self.order == "fixed"
        self.later = [
            agent for agent in self.waiting if agent > self.arrival or (agent < self.arrival and not fixed)
        ]
        turns = None if fixed else np.array([*self.shares, self.arrival, *self.later])
        declined = np.array([max(-(self.shares.get(agent) or 0), 0) for agent in range(instance.n)])
        self.history = History(self.active, turns, self.contracts, instance.n - len(self.later) - 1, declined)
