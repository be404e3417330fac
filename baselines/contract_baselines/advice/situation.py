"""Where an episode stands, from what a user says of it: who has come, and what they were offered."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from contract_env.common import listed, offer_percent, percent, plain, real, rounded_up
from contract_env.envs import History
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.solvers import affordable

PASS, ABSENT = "pass", "absent"
_SHARE = rf"[-+]?\d+,\d+ ?%|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?: ?%)?|{PASS}|{ABSENT}"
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
    close = [name for name in names if typed and typed in name][:3]
    close = close or difflib.get_close_matches(typed, names, n=1, cutoff=0.4)
    if close:
        return f"did you mean {' or '.join(f'{names[name]!r:.60}' for name in close)}?"
    return f"the names start {', '.join(f'{name!r:.30}' for name in instance.names[:5])}"


def read_share(field: str, share: object) -> float | None:
    """A share as a fraction or as text, such as "12.5%" or "pass". None stands for "absent"."""
    value = share
    if isinstance(share, str) and re.fullmatch(_SHARE, text := share.strip().lower()):
        if text in (PASS, ABSENT):
            return 0.0 if text == PASS else None
        value = float(text.rstrip(" %").replace(",", ".")) / (100 if text.endswith("%") else 1)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value != value:
        raise InputError(
            f"{field}: expected a share such as 12.5% or 0.125, or 0 for a pass, got {share!r:.40}"
        )
    if not value < 2 or not affordable(float(value), 1.0):
        hint = "" if "%" in str(share) or not value <= 100 else f"; for a percentage write {share}%"
        raise InputError(f"{field}: {share!s:.40} is more than the whole reward{hint}")
    return float(value) + 0.0


def read_margin(margin: object) -> float:
    """As a fraction, or as text such as "5%"."""
    value = read_share("cost_margin", margin) if isinstance(margin, str) else margin
    return real("cost_margin", value, 0, 1)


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
        shares: In order of arrival, each agent's contract, or None for one who turned out to be inactive.
        contracts: Float (n,), the same by agent.
        active: Bool (n,), who has come.
    """

    def __init__(self, instance: Instance, order: str, given: Any) -> None:
        self.instance, self.order, self.shares = instance, order, dict[int, float | None]()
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
            self.shares[agent], self.active[agent] = share, share is not None
            self.contracts[agent] = min(share or 0, self.left)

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
        instance: Its costs are already raised by any `cost_margin`.
        later: Those whose turn comes after that of the arrival.
        history: The same episode as the engine describes it.
    """

    def __init__(
        self, instance: Instance, order: str, given: Any, arrival: object, safe: bool, cost_margin: float
    ) -> None:
        super().__init__(instance, order, given)
        self.arrival, self.safe, self.cost_margin = self.next_turn("arrival", arrival), safe, cost_margin
        self.name, self.cost = label(instance, self.arrival), float(instance.costs[self.arrival])
        self.active[self.arrival], fixed = True, order == "fixed"
        self.later = [
            agent for agent in self.waiting if agent > self.arrival or (agent < self.arrival and not fixed)
        ]
        turns = None if fixed else np.array([*self.shares, self.arrival, *self.later])
        self.history = History(self.active, turns, self.contracts, instance.n - len(self.later) - 1)
