"""Where an episode stands, from what a user says of it: who has come, and what they were offered."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_baselines.advice.naming import find_agent, label, read_share
from contract_env.common import BoolArray, FloatArray, IntArray, listed, offer_percent, percent, rounded_up
from contract_env.envs import History
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.solvers import affordable

Past = dict[int, float | None]
"""In the order of arrival, each agent's contract, or None for one who turned out to be inactive."""


def _check_turn(field: str, instance: Instance, order: str, past: Past, agent: int, active: bool) -> None:
    """Refuse an agent whose turn cannot be the next."""
    name, chance, last = label(instance, agent), instance.probabilities[agent], next(reversed(past), -1)
    if agent in past:
        raise InputError(f"{field}: {name} has had a turn already, and each agent comes only once")
    if chance == (0 if active else 1):
        cause = "never comes" if active else "always comes, and cannot be absent"
        raise InputError(f"{field}: {name} has probability {chance:g}, and so {cause}")
    if order == "fixed" and agent < last:
        raise InputError(
            f"{field}: {name} comes before {label(instance, last)} in the fixed order, not after; "
            "if they may come in any order, ask for the order random"
        )


def _check_nobody_is_missing(instance: Instance, past: Past, upto: int) -> None:
    for agent in np.flatnonzero(instance.probabilities[:upto] == 1).tolist():
        if agent not in past:
            raise InputError(
                f"given: {label(instance, agent)} always comes, and before {label(instance, upto)}, but is "
                "missing; give that offer, or 0 for a pass"
            )


def read_past(instance: Instance, order: str, given: Any) -> Past:
    """A history that can have happened, from a mapping or a list of pairs."""
    past, spent = Past(), 0.0
    for pair in (
        given.items() if isinstance(given, Mapping) else listed("given", () if given is None else given)
    ):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"given: expected a mapping from agents to their shares, got {given!r:.60}")
        agent = find_agent("given", instance, pair[0])
        share = read_share(f"given: {label(instance, agent)}", pair[1])
        _check_turn("given", instance, order, past, agent, share is not None)
        if share and not affordable(spent + share, 1.0):
            # An offer of all that is left was printed rounded up, like any other.
            if rounded_up(share) > rounded_up(1 - spent):
                raise InputError(
                    f"given: {label(instance, agent)} got {offer_percent(share)} when only "
                    f"{percent(max(0.0, 1 - spent))} was left; the offers cannot add up to more than 100%"
                )
            share = 1 - spent
        past[agent], spent = share, spent + (share or 0)
    if order == "fixed" and past:
        _check_nobody_is_missing(instance, past, max(past))
    return past


@dataclass(frozen=True)
class Situation:
    """An active agent awaits an offer. The costs of `instance` are already raised by any `cost_margin`."""

    instance: Instance
    order: str
    past: Past
    arrival: int
    safe: bool = False
    cost_margin: float = 0.0

    @classmethod
    def read(cls, instance: Instance, order: str, given: Any, arrival: object) -> "Situation":
        past, agent = read_past(instance, order, given), find_agent("arrival", instance, arrival)
        _check_turn("arrival", instance, order, past, agent, True)
        if order == "fixed":
            _check_nobody_is_missing(instance, past, agent)
        return cls(instance, order, past, agent)

    @property
    def contracts(self) -> FloatArray:
        return contracts_of(self.instance, self.past)

    @property
    def spent(self) -> float:
        return math.fsum(self.contracts)

    @property
    def active(self) -> BoolArray:
        """Flags those who are known to be active, the arrival among them."""
        return np.isin(np.arange(self.instance.n), [*came(self.past), self.arrival])

    @property
    def later(self) -> IntArray:
        """Those whose turn is still to come."""
        if self.order == "fixed":
            return np.arange(self.arrival + 1, self.instance.n)
        return np.setdiff1d(np.arange(self.instance.n), [*self.past, self.arrival])

    def history(self) -> History:
        if self.order == "fixed":
            return History(self.active, None, self.contracts, self.arrival)
        return History(
            self.active, np.append([*self.past, self.arrival], self.later), self.contracts, len(self.past)
        )


def came(past: Past) -> list[int]:
    return [agent for agent, share in past.items() if share is not None]


def contracts_of(instance: Instance, past: Past) -> FloatArray:
    contracts = np.zeros(instance.n)
    contracts[list(past)] = [share or 0 for share in past.values()]
    return contracts


def still_to_come(instance: Instance, order: str, seen: Collection[int]) -> list[int]:
    """Those who may yet be active, after the turns of `seen`."""
    first = max(seen, default=-1) + 1 if order == "fixed" else 0
    return [
        agent for agent in range(first, instance.n) if agent not in seen and instance.probabilities[agent] > 0
    ]
