"""A threshold and a multiple for each agent, tuned by simulation."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from contract_baselines.heuristics.planning import Rollouts
from contract_baselines.heuristics.rule import NEVER
from contract_baselines.heuristics.simulation import margins_pay
from contract_baselines.heuristics.tuning import tune, tune_for_planning
from contract_baselines.policy import Policy
from contract_env.common import (
    NONE,
    TOLERANCE,
    WIDTH,
    FloatArray,
    IntArray,
    csv_text,
    money,
    offer_percent,
    paragraph,
    percent,
    plain,
    real,
    rounded_up,
    table_lines,
    whole,
)
from contract_env.envs import Arrivals, Settings, multiples_for
from contract_env.importers import synthetic_note
from contract_env.instances import Instance, Source, load_instance, order_of, require_known_costs
from contract_env.rewards import MatroidRank, Table
from contract_env.storage import PathLike, write_text

FUTURES, MOST_FUTURES = 32, 2**16
TABULATED = 12
HELD = {"levels": ("actions", "multiples"), "grid": ("actions", "shares")}
"""The kinds of action that limit the offers, and the settings that say how."""

_SUBMODULAR = (
    "1. An arrival's gain is what it adds to the reward of those who work, less what is lost with anyone "
    "whom it makes shirk. Its break-even is its cost over what it adds to those who go on working.",
    "2. Its offer is the multiple times break-even. Where a share is listed, the offer is that share "
    "instead, or break-even if that is more.",
)
_MATROID = (
    "1. An arrival's gain is what it adds to the reward of those who work, after the one whom it displaces.",
    "2. Its offer is the listed share.",
)
_GENERAL = (
    "1. An arrival's gain is what it adds to the reward of the hired and of those who cost nothing, less "
    "what is lost with anyone whom it makes shirk. Its break-even is its cost over what it adds to the rest.",
    "2. Its offer is the multiple times break-even. Where a share is listed, the offer is that share "
    "instead, and the gain is the listed worth.",
)
_TEST = (
    "3. The rate is (reward so far + reward to come) / ((1 - shares promised - offer) x (1 - share to "
    "come)).",
    "4. Hire if the gain is positive, the shares stay below 1, and gain >= threshold x offer x rate. "
    "Otherwise pass.",
)
_RANDOM = (
    "What is to come goes by the place in the order, counted from 0 with the inactive. So does the caution: "
    "where it is below 1, read each positive threshold t as 1 + (t - 1) x caution, each multiple m as "
    "{0} + (m - {0}) x caution, and a share as that multiple times cost / worth."
)
_SAFE = (
    "5. Pass anyway if, beside all the hired and the arrival, any one of them would not be willing to work."
)
_MARGIN = (
    "The multiples and shares include a cost margin of {0}: they buy the same work if each true cost is "
    "within {0} of the stated one. Apply a multiple to the stated cost. Everywhere else, as in judging "
    "who works or in the least offer, take {1} times the stated cost."
)
_DECLINES = "An arrival may decline. So offer at least its cost over what it adds to all who are hired."
_PRIVATE = (
    "Costs here are the stated ones. Wherever the rule asks for at least some offer, multiply that by the "
    "multiple too, even by one below 1. Caution changes no multiple. Count on everyone who is hired to work, "
    "as if its share were its break-even, or its share over its highest cost factor if that is more."
)


@lru_cache(maxsize=16)
def _simulated(instance: Instance) -> Instance:
    """The instance, with a table in place of a Python function of few agents."""
    reward, agents = instance.reward, range(instance.n)
    if not reward.interpreted or isinstance(reward, MatroidRank) or instance.n > TABULATED:
        return instance
    table = Table([reward([agent for agent in agents if mask >> agent & 1]) for mask in range(2**instance.n)])
    return instance.replace(reward=table)


def tuned_rollouts(instance: Instance, order: str, effort: float, rules: Any, planning: bool) -> Rollouts:
    """Tune a list under the `rules`, which are fields of `Settings`. Only those that bind it are kept."""
    given = Settings(**{"actions": "share", "multiples": multiples_for(instance), **rules}, order=order)
    binding = "order", "safe", "declines", *HELD.get(given.actions, ())
    settings = Policy.settings.replace(**{name: getattr(given, name) for name in binding})
    if instance.private:
        settings._check_costs_may_differ()
    job = (instance := _simulated(instance)), settings, real("effort", effort, 1e-6, 1000)
    return Rollouts(instance, settings, tune_for_planning(*job) if planning else tune(*job, False))


def cheapest_level(arrivals: Arrivals, shares: FloatArray) -> IntArray:
    """In each episode, the cheapest of `arrivals.offers` that is at least its share, or else the dearest."""
    offers = arrivals.offers
    enough = offers >= shares[:, None] * (1 - TOLERANCE)
    cheapest = np.where(enough, offers, np.inf).argmin(axis=1)
    levels: IntArray = np.where(enough.any(axis=1), cheapest, offers.argmax(axis=1))
    return levels


class PriceList(Policy):
    """The policy `price-list`: a threshold and a multiple for each agent, tuned by simulation.

    It hires an arrival whose gain is at least its threshold times what the offer costs the principal.
    `print` shows the rule and the table. Tuning has its own realisations and a limit on work, so it always
    gives the same list.

    Args:
        instance: An instance, a file, a dict or a registered id.
        order: "fixed" or "random". By default that of the id, or else fixed.
        effort: Scales the samples and the work limit of the tuning. 0.1 is quick, and nearly as good.
        cost_margin: Make offers that buy the same work if each true cost is up to this part above or below
            the stated one. The list is then tuned for the highest costs. Unless the reward is a matroid's,
            where no cost in that range changes the team, it makes only safe offers.
        **rules: Fields of `Settings` that limit the offers: `safe=True`, `declines=True`,
            `actions="levels"` with `multiples`, or `actions="grid"` with `shares`.

    Attributes:
        instance: The instance that it was tuned for.
        order: The order that it was tuned for.

    Raises:
        InputError: If the instance cannot be loaded, or another argument is out of range.
    """

    name = "price-list"
    deterministic = True

    def __init__(
        self,
        instance: Source,
        order: str | None = None,
        *,
        effort: float = 1.0,
        cost_margin: float = 0.0,
        **rules: Any,
    ) -> None:
        self.order, self.instance = order_of(instance, order), load_instance(instance)
        self._margin = real("cost_margin", cost_margin, 0, 1)
        self._matroid, dearest = not margins_pay(self.instance), self.instance
        if self._margin:
            require_known_costs(dearest, "A cost margin")
            dearest = dearest.replace(costs=dearest.costs * (1 + self._margin))
            rules["safe"] = rules.get("safe") or not self._matroid
        self._rollouts = tuned_rollouts(dearest, self.order, effort, rules, False)
        self._columns = self._rollouts.tuned.columns
        self.settings = self._rollouts.settings.replace(order="fixed")
        self.bind(self.instance, self.order)

    @property
    def work(self) -> int:
        """The work of the tuning and of every decision since, in units of a few nanoseconds."""
        return self._rollouts.work

    @property
    def simulated_steps(self) -> int:
        """How many arrivals its tuning and its rollouts have met."""
        return self._rollouts.steps

    def act(self, arrivals: Arrivals) -> FloatArray | IntArray:
        """Follow the list, whoever made the offers so far.

        Args:
            arrivals: The present step of a batch of episodes.

        Returns:
            The share to offer in each episode; 0 is a pass. If it is held to levels or a grid, the action.
        """
        shares: FloatArray = self._rollouts.quotes(arrivals)[0]
        return cheapest_level(arrivals, shares) if self.settings.actions in HELD else shares

    def levels(self, arrivals: Arrivals) -> IntArray:
        """Follow the list in an environment whose actions are levels.

        Args:
            arrivals: The present step of a batch of episodes.

        Returns:
            For each episode, the cheapest level that offers as much as the list does, or else the dearest.
        """
        return cheapest_level(arrivals, self._rollouts.quotes(arrivals)[0])

    def values(
        self, arrivals: Arrivals, futures: int = FUTURES, rng: np.random.Generator | None = None
    ) -> FloatArray:
        """Estimate the final utility after each level, if the list plays on from there.

        Args:
            arrivals: The present step of a batch of episodes.
            futures: How many futures to sample. All levels meet the same ones.
            rng: Chooses the futures. Without it, they follow from the episode so far.

        Returns:
            A mean for each of `arrivals.offers`; -1 for levels that are masked, repeated or hopeless.
            Where no hire is tried, a pass has 0.

        Raises:
            InputError: If `futures` is out of range.
        """
        return self._rollouts.level_values(arrivals, whole("futures", futures, 1, MOST_FUTURES), rng)

    def _entries(self) -> list[dict[str, Any]]:
        """Each agent's entry, followed by the figures of the place with its number. None does not apply."""
        instance, columns, entries = self.instance, self._columns, []
        worths = instance.reward.singles if self._matroid else columns["worth"]
        for agent, worth in enumerate(worths.tolist()):
            threshold, multiple = columns["threshold"][agent].item(), columns["multiple"][agent].item()
            multiple *= 1 + self._margin
            hired, posted = threshold < NEVER, threshold < NEVER and worth > 0
            entries.append(
                {
                    "agent": agent,
                    "name": instance.names[agent] if instance.names else None,
                    "threshold": threshold if hired else "never" if instance.costs[agent] > 0 else "free",
                    "multiple": multiple if hired else None,
                    "share": rounded_up(multiple * instance.costs[agent] / worth) if posted else None,
                    "worth": worth if posted else None,
                    "place": agent,
                    **{
                        key: columns[key][agent].item()
                        for key in ("reward_to_come", "share_to_come", "caution")
                    },
                }
            )
        return entries

    def table(self, width: int = WIDTH, encoding: str = "utf-8") -> str:
        """Write out the rule and the list. `str` gives the same.

        Args:
            width: The longest line.
            encoding: Characters of names that this lacks are spelt out.

        Returns:
            The text.
        """
        instance, fixed, entries = self.instance, self.order == "fixed", self._entries()
        listed, submodular = [entry for entry in entries if entry["multiple"]], instance.reward.submodular
        own: dict[str, Callable[[float], str]] = {
            "threshold": money,
            "multiple": lambda multiple: money(rounded_up(multiple)),
            "share": offer_percent,
            "worth": money,
        }
        later: dict[str, Callable[[float], str]] = {
            "reward_to_come": lambda reward: money(reward, self._columns["reward_to_come"].max()),
            "share_to_come": lambda share: percent(round(share, 4)),
        }
        if self._matroid and not instance.private:
            del own["multiple"]
        if self._matroid or (submodular and fixed):
            del own["worth"]

        def written(first: str, shown: dict[str, Callable[[float], str]], rows: list[Any]) -> str:
            keys = [key for key in shown if any(row[key] is not None for row in rows)]
            cells = [
                [
                    plain((first == "agent" and row["name"]) or row[first], encoding),
                    *(NONE if row[key] is None else shown[key](row[key]) for key in keys),
                ]
                for row in rows
            ]
            return "\n".join(
                table_lines([first, *(key.replace("_", " ") for key in keys)], cells, width=width)
            )

        unit = money(1 + self._margin, digits=10)
        words = [
            *(_MATROID if self._matroid else _SUBMODULAR if submodular else _GENERAL),
            *_TEST,
            self.settings.safe and _SAFE,
            self._margin and _MARGIN.format(percent(self._margin), unit),
            self.settings.declines and _DECLINES,
            instance.private and _PRIVATE,
            synthetic_note(instance),
        ]
        parts = [
            paragraph(
                f"Price list for {instance.name or 'the instance'}, in {self.order} order", width, encoding
            ),
            "\n".join(paragraph(str(text), width, encoding, "   ") for text in words if text),
        ]
        if listed:
            parts.append(written("agent", own | later if fixed else own, listed))
        if others := instance.n - len(listed):
            free = " Those who cost nothing need no share." * (not instance.costs.all())
            parts.append(
                paragraph(f"Pass on any agent who is not listed ({others:,} of {instance.n:,}).{free}", width)
            )
        if listed and not fixed:
            parts += (
                paragraph(_RANDOM.format(unit), width, indent=""),
                written("place", later | {"caution": money}, entries),
            )
        return "\n\n".join(parts)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the list as CSV, with a line for each agent. A spreadsheet takes no name for a formula.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that is there.

        Raises:
            InputError: If the file is there already, or cannot be written.
        """
        write_text(path, csv_text(self._entries()), overwrite=overwrite)

    def __str__(self) -> str:
        return self.table()
