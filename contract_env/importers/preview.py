"""What an import understood, in words for whoever must check it."""

from textwrap import shorten
from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.common.printable import money, percent
from contract_env.importers.source import Reading
from contract_env.instances.instance import Instance

SHOWN = 5
"""How many agents are shown."""
LISTED = 12
"""How many of the things that were left out are named."""
OUTLIER = 200
"""An amount this many times above or below the median may have lost or gained a thousands mark."""


class Preview(NamedTuple):
    """An imported instance, and how it was read."""

    instance: Instance
    reading: Reading

    def understood(self) -> list[str]:
        """The form, each role's column, what was left out and what was made up: a sentence for each."""
        reading, more = self.reading, len(self.reading.left_out) - LISTED
        left_out = reading.left_out[:LISTED] + [f"{more:,} more"] * (more > 0)
        return [
            f"Read as {reading.form}.",
            *(f"  {role}: {where}" for role, where in reading.roles.items()),
            f"Left out: {'; '.join(left_out) or 'nothing'}.",
            *(f"Synthetic {field}: {how}." for field, how in self.instance.metadata["synthetic"].items()),
        ]

    def first_agents(self) -> list[list[str]]:
        """A table with its header."""
        instance = self.instance
        rows = [
            [self._name(at), self._cost(at), percent(instance.probabilities[at]), money(value)]
            for at, value in enumerate(instance.reward.singles[:SHOWN])
        ]
        more = [[f"and {instance.n - SHOWN:,} more", "", "", ""]] if instance.n > SHOWN else []
        return [["agent", "cost", "probability", "value alone"], *rows, *more]

    def first_skills(self) -> list[str]:
        """A line for each of the first agents, with its skills as they were parted."""
        if not (skills := self.instance.metadata.get("skills")):
            return []
        lines = [f"{len(skills):,} skills in all:"]
        for at, cover in enumerate(self.instance.reward.to_dict()["covers"][:SHOWN]):
            own = " ".join(f"[{skills[skill]:.40}]" for skill in cover)
            lines.append(f"  {self._name(at)}: {shorten(own, 200) or 'none'}")
        return lines

    def doubts(self) -> list[str]:
        """What is possible, but may well be a slip in the file."""
        instance, made_up = self.instance, self.instance.metadata["synthetic"]
        costs, values = instance.costs, instance.reward.singles
        real_costs = "costs" not in made_up
        checks = {
            "Worth nothing": values == 0,
            "Never available": instance.probabilities == 0,
            "Worth no more than their cost": (costs >= values) & (values > 0) & real_costs,
            "Free": (costs == 0) & (values > 0),
            "Cost far from the others'": _far(costs) & real_costs,
            "Value far from the others'": _far(values) & ("weights" not in made_up),
        }
        return [f"{what}: {self._some(who)}." for what, who in checks.items() if who.any()]

    def _cost(self, agent: int) -> str:
        """The cost, or if it is private the least and the most that it can be."""
        cost, private = self.instance.costs[agent], self.instance.private
        if not private:
            return money(cost)
        return " to ".join(money(cost * end(private.own[agent]) * end(private.shared)) for end in (min, max))

    def _name(self, agent: int) -> str:
        name = self.instance.names[agent] if self.instance.names else f"agent {agent}"
        return name if len(name) <= 32 else f"{name[:29]}..."

    def _some(self, who: BoolArray) -> str:
        agents = np.flatnonzero(who)
        more = f" and {len(agents) - 3:,} more" if len(agents) > 3 else ""
        return ", ".join(map(self._name, agents[:3])) + more


def _far(amounts: FloatArray) -> BoolArray:
    middle = float(np.median(amounts[amounts > 0])) if amounts.any() else 0
    return (amounts > 0) & ((amounts > OUTLIER * middle) | (OUTLIER * amounts < middle))
