"""An episode in words: the phrases that the picture shares, and a table with a line for each decision."""

from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len, set_cell_size

from contract_env.common.numerics import BoolArray
from contract_env.common.printable import WIDTH, fixed, money, offer_percent, paragraph, plain, table_lines
from contract_env.envs.engine.rules import BREAK_EVEN, PASS, SOLO
from contract_env.envs.rendering.account import Ending, Episode, Status
from contract_env.instances.instance import Instance

WORDY = ("agent", "action", "outcome")
LABEL, LONGEST_NAME = 16, 40


def shortened(text: object, width: int) -> str:
    """`plain` text of at most `width` columns."""
    line = plain(text)
    return line if cell_len(line) <= width else set_cell_size(line, width - 1).rstrip() + "…"


def agent_name(instance: Instance, agent: int, width: int) -> str:
    """Its number, and its name if it has one."""
    return f"{agent} {shortened(instance.names[agent], width)}" if instance.names else str(agent)


def title(episode: Episode) -> str:
    instance = episode.instance
    name, agents = shortened(instance.name or "Unnamed instance", 60), f"agent{'s' * (instance.n > 1)}"
    kind = instance.reward.kind.replace("_", " ")
    return f"{name}: {instance.n:,} {agents}, {kind} reward, {episode.settings.order} order"


def prophet_utility(ending: Ending) -> str:
    best = ending.prophet
    return money(best.value) if best.exact else f"{money(best.value)} to {money(best.upper_bound)}"


def headline(episode: Episode) -> str:
    """Where the episode stands, in one sentence."""
    if ending := episode.ending:
        best, utility = ending.prophet, money(ending.utility)
        if not best.exact:
            return f"Utility {utility}. The prophet met its work limit: it earns {prophet_utility(ending)}."
        if best.value == 0:
            return f"Utility {utility}. The prophet earns nothing."
        share = fixed(100 * ending.utility / best.value, 1)
        return f"Utility {utility}: {share}% of the prophet's {money(best.value)}."
    if len(episode.agents) == episode.instance.n and episode.having(Status.INACTIVE).all():
        return "Nobody is active."
    state = "awaits an offer" if episode.waiting else "is inactive"
    agent, hired = agent_name(episode.instance, episode.agents[-1], 32), episode.having(Status.HIRED).sum()
    return f"Agent {agent} {state}. Hired so far: {hired:,}, for {offer_percent(episode.contracts.sum())}."


def _action(episode: Episode, turn: int) -> str:
    action, settings = episode.actions[turn], episode.settings
    if episode.statuses[turn] == Status.WAITING or action <= PASS:
        return ""
    if settings.actions != "levels" or action % 1:
        return f"{action:.3g}"
    return "solo" if action == SOLO else f"×{settings.multiples[int(action) - BREAK_EVEN]:g}"


def _offer(episode: Episode, turn: int) -> str:
    if episode.statuses[turn] == Status.WAITING:
        return "?"
    if episode.offers[turn] > 0:
        return offer_percent(episode.offers[turn])
    if episode.actions[turn] <= PASS:
        return "pass"
    free = (
        episode.settings.actions in ("levels", "markup") and episode.instance.costs[episode.agents[turn]] == 0
    )
    return offer_percent(0) if free else "masked"


def _rows(episode: Episode) -> Iterator[dict[str, str]]:
    spent, chosen, ending = np.cumsum(episode.contracts), episode.in_prophet_team, episode.ending
    for turn in np.flatnonzero(~episode.having(Status.INACTIVE)).tolist():
        agent, status = episode.agents[turn], Status(episode.statuses[turn])
        row = {
            "agent": agent_name(episode.instance, agent, LONGEST_NAME),
            "value": money(episode.instance.reward.singles[agent]),
            "adds": money(episode.marginals[turn]),
            "needs": offer_percent(episode.price(turn, episode.marginals[turn])),
            "action": _action(episode, turn),
            "offer": _offer(episode, turn),
            "spent": offer_percent(spent[turn]),
            "outcome": "" if status is Status.PASSED else status.label,
        }
        if episode.settings.actions == "share":  # The action is the offer.
            del row["action"]
        if ending and ending.costs is not None:
            row["cost"] = f"×{ending.costs[agent] / (episode.instance.costs[agent] or 1):.3g}"
        if ending:
            row["prophet"] = offer_percent(ending.prophet.contracts[agent]) if chosen[turn] else ""
        yield row


def _table(episode: Episode, width: int, encoding: str) -> list[str]:
    if not (rows := list(_rows(episode))):
        return []

    def lines(headers: list[str], room: int) -> list[str]:
        cells = [[plain(row[header], encoding) for header in headers] for row in rows]
        return table_lines(headers, cells, WORDY, room)

    whole = lines(list(rows[0]), 10 * width)
    # The running total is the first to give way, since the offers imply it.
    return whole if max(map(cell_len, whole)) <= width else lines([h for h in rows[0] if h != "spent"], width)


def _summary(episode: Episode, ending: Ending) -> Iterator[tuple[str, str]]:
    def team(members: BoolArray) -> str:
        names, agents = episode.instance.names, episode.agents[members]
        shown = (shortened(names[agent] if names else agent, LONGEST_NAME) for agent in agents)
        return ", ".join(shown) or "nobody"

    yield "Worked:", team(episode.having(Status.WORKED))
    yield "Rode free:", team(episode.having(Status.RODE_FREE))
    if episode.settings.declines:
        yield "Declined:", team(episode.having(Status.DECLINED))
    yield "Prophet's team:", team(episode.in_prophet_team)
    for label, reward, paid, utility in (
        ("Policy:", ending.reward, episode.contracts.sum(), ending.utility),
        ("Prophet:", ending.prophet_reward, ending.prophet.contracts.sum(), ending.prophet.value),
    ):
        yield label, f"reward {money(reward)}, pays {offer_percent(paid)}, keeps {money(utility)}"


def as_text(episode: Episode, width: int = WIDTH, encoding: str = "utf-8") -> str:
    """Inactive agents get no line. The text holds no control codes but line ends."""
    inactive, later = episode.having(Status.INACTIVE).sum(), episode.instance.n - len(episode.agents)
    counts = f"{len(episode.agents) - inactive:,} active, {inactive:,} inactive, {later:,} to come"
    summary = _summary(episode, episode.ending) if episode.ending else ()
    parts = (
        [paragraph(line, width, encoding) for line in (title(episode), counts)],
        _table(episode, width, encoding),
        [paragraph(f"{label:<{LABEL}}{text}", width, encoding, " " * LABEL) for label, text in summary],
        [paragraph(headline(episode), width, encoding)],
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"
