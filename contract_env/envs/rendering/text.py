"""An account as plain text, with a line for each decision."""

from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len

from contract_env.common.numerics import BoolArray
from contract_env.common.printable import WIDTH, money, offer_percent, paragraph, plain, table_lines
from contract_env.envs.engine.rules import BREAK_EVEN, PASS, SOLO
from contract_env.envs.rendering import words
from contract_env.envs.rendering.account import Ending, Episode, Status

WORDY = ("agent", "action", "outcome")
LABEL, LONGEST_NAME = 16, 40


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
            "agent": words.agent_name(episode.instance, agent, LONGEST_NAME),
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
        shown = (words.shortened(names[agent] if names else agent, LONGEST_NAME) for agent in agents)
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
        [
            paragraph(line, width, encoding)
            for line in (f"{words.title(episode)}: {words.setting(episode)}", counts)
        ],
        _table(episode, width, encoding),
        [paragraph(f"{label:<{LABEL}}{text}", width, encoding, " " * LABEL) for label, text in summary],
        [paragraph(words.headline(episode), width, encoding)],
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"
