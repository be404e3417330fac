"""A price list for people: its rule in words, its table, and the same as CSV."""

from collections.abc import Callable, Iterator
from typing import Any

from contract_baselines.heuristics.pricing.rule import NEVER
from contract_baselines.heuristics.pricing.simulator import Tuned
from contract_env.common import (
    NONE,
    WIDTH,
    csv_text,
    money,
    offer_percent,
    paragraph,
    percent,
    plain,
    rounded_up,
    table_lines,
)
from contract_env.instances import Instance, model_of

_SUBMODULAR = (
    "1. An arrival's gain is what it adds to the reward of those who work, less what is lost with anyone "
    "whom it makes shirk. Its break-even is its cost over what it adds to those who go on working.",
    "2. Its offer is the multiple times break-even. Where a share is listed, the offer is that share "
    "instead, or break-even if that is more.",
)
_MATROID = (
    "1. An arrival's gain is what it adds to the reward of those who work, after the one whom it displaces.",
    "2. Its offer is the listed share: its cost over its value alone.",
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
    "where it is below 1, read each multiple or positive threshold t as 1 + (t - 1) x caution, and a share "
    "as that multiple times cost / worth."
)


def _agents(instance: Instance, tuned: Tuned) -> Iterator[dict[str, Any]]:
    """Each agent's entry. None marks what does not apply."""
    worths = instance.reward.singles if model_of(instance)[0].matroid else tuned.columns["worth"]
    columns = (column.tolist() for column in (tuned.columns["threshold"], tuned.columns["multiple"], worths))
    for agent, (threshold, multiple, worth) in enumerate(zip(*columns, strict=True)):
        hired, posted = threshold < NEVER, threshold < NEVER and worth > 0
        yield {
            "agent": agent,
            "name": instance.names[agent] if instance.names else None,
            "threshold": threshold if hired else "never" if instance.costs[agent] > 0 else "free",
            "multiple": multiple if hired else None,
            "share": rounded_up(multiple * instance.costs[agent] / worth) if posted else None,
            "worth": worth if posted else None,
        }


def _places(tuned: Tuned) -> Iterator[dict[str, Any]]:
    names = ("reward_to_come", "share_to_come", "caution")
    for place, row in enumerate(zip(*(tuned.columns[name].tolist() for name in names), strict=True)):
        yield {"place": place, **dict(zip(names, row, strict=True))}


def as_csv(instance: Instance, tuned: Tuned) -> str:
    """A line for each agent, followed on that line by the figures of the place with its number."""
    rows = [agent | place for agent, place in zip(_agents(instance, tuned), _places(tuned), strict=True)]
    return csv_text(rows)


def as_text(instance: Instance, order: str, tuned: Tuned, width: int = WIDTH, encoding: str = "utf-8") -> str:
    """The rule, and a table of the agents who may be hired."""
    entries, largest = list(_agents(instance, tuned)), tuned.columns["reward_to_come"].max()
    listed, submodular = [entry for entry in entries if entry["multiple"]], instance.reward.submodular
    to_come = [
        [money(place["reward_to_come"], largest), percent(round(place["share_to_come"], 4))]
        for place in _places(tuned)
    ]
    shown: dict[str, Callable[[float], str]]
    shown = {"threshold": money, "multiple": money, "share": offer_percent, "worth": money}
    matroid = model_of(instance)[0].matroid
    hidden = {"multiple", "worth"} if matroid else {"worth"} if submodular and order == "fixed" else set()
    keys = [key for key in shown if key not in hidden and any(entry[key] is not None for entry in listed)]
    headers, later = ["agent", *keys], ["reward to come", "share to come"]
    rows = [
        [
            plain(entry["name"] or entry["agent"], encoding),
            *(NONE if entry[key] is None else shown[key](entry[key]) for key in keys),
            *(to_come[entry["agent"]] if order == "fixed" else []),
        ]
        for entry in listed
    ]
    words = [*(_MATROID if matroid else _SUBMODULAR if submodular else _GENERAL), *_TEST]
    lines = [
        paragraph(f"Price list for {instance.name or 'the instance'}, in {order} order", width, encoding),
        "",
    ]
    lines += [paragraph(text, width, encoding, "   ") for text in words]
    if rows:
        lines += ["", *table_lines(headers + later * (order == "fixed"), rows, width=width)]
    if others := len(entries) - len(listed):
        free = " Those who cost nothing need no share." * (not instance.costs.all())
        lines += [
            "",
            paragraph(f"Pass on any agent who is not listed ({others:,} of {instance.n:,}).{free}", width),
        ]
    if rows and order == "random":
        places = [
            [str(at), *to_come[at], money(caution)] for at, caution in enumerate(tuned.columns["caution"])
        ]
        lines += ["", paragraph(_RANDOM, width, indent=""), ""]
        lines += table_lines(["place", *later, "caution"], places, width=width)
    return "\n".join(lines)
