"""An account as plain text, with a line for each decision."""

from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len

from contract_env.common.columns import WIDTH, paragraph, table_lines
from contract_env.common.numerics import BoolArray
from contract_env.common.printable import money, offer_percent, plain
from contract_env.envs.rendering import words
from contract_env.envs.rendering.account import Account, Ending, Fate
from contract_env.envs.settings import BREAK_EVEN, PASS, SOLO

WORDY = ("agent", "action", "outcome")
LABEL, LONGEST_NAME = 16, 40


def _action(account: Account, turn: int) -> str:
    action, settings = account.actions[turn], account.settings
    if account.fates[turn] == Fate.WAITING or action <= PASS:
        return ""
    if settings.actions != "levels":
        return f"{action:.3g}"
    return "solo" if action == SOLO else f"×{settings.multiples[int(action) - BREAK_EVEN]:g}"


def _offer(account: Account, turn: int) -> str:
    if account.fates[turn] == Fate.WAITING:
        return "?"
    if account.contracts[turn] > 0:
        return offer_percent(account.contracts[turn])
    if account.actions[turn] <= PASS:
        return "pass"
    free = account.settings.actions != "share" and account.instance.costs[account.agents[turn]] == 0
    return offer_percent(0) if free else "masked"


def _rows(account: Account) -> Iterator[dict[str, str]]:
    spent, chosen, ending = np.cumsum(account.contracts), account.in_prophet_team, account.ending
    for turn in np.flatnonzero(~account.having(Fate.INACTIVE)).tolist():
        agent, fate = account.agents[turn], Fate(account.fates[turn])
        row = {
            "agent": words.agent_name(account.instance, agent, LONGEST_NAME),
            "value": money(account.instance.reward.singles[agent]),
            "adds": money(account.marginals[turn]),
            "needs": offer_percent(account.price(turn, account.marginals[turn])),
            "action": _action(account, turn),
            "offer": _offer(account, turn),
            "spent": offer_percent(spent[turn]),
            "outcome": "" if fate is Fate.PASSED else fate.label,
        }
        if account.settings.actions == "share":  # The action is the offer.
            del row["action"]
        if ending:
            row["prophet"] = offer_percent(ending.prophet.contracts[agent]) if chosen[turn] else ""
        yield row


def _table(account: Account, width: int, encoding: str) -> list[str]:
    if not (rows := list(_rows(account))):
        return []

    def lines(headers: list[str], room: int) -> list[str]:
        cells = [[plain(row[header], encoding) for header in headers] for row in rows]
        return table_lines(headers, cells, [at for at, header in enumerate(headers) if header in WORDY], room)

    whole = lines(list(rows[0]), 10 * width)
    # The running total is the first to give way, since the offers imply it.
    return whole if max(map(cell_len, whole)) <= width else lines([h for h in rows[0] if h != "spent"], width)


def _summary(account: Account, ending: Ending) -> Iterator[tuple[str, str]]:
    def team(members: BoolArray) -> str:
        names, agents = account.instance.names, account.agents[members]
        shown = (words.shortened(names[agent] if names else agent, LONGEST_NAME) for agent in agents)
        return ", ".join(shown) or "nobody"

    yield "Worked:", team(account.having(Fate.WORKED))
    yield "Rode free:", team(account.having(Fate.RODE_FREE))
    yield "Prophet's team:", team(account.in_prophet_team)
    for label, reward, paid, utility in (
        ("Policy:", ending.reward, account.contracts.sum(), ending.utility),
        ("Prophet:", ending.prophet_reward, ending.prophet.contracts.sum(), ending.prophet.value),
    ):
        yield label, f"reward {money(reward)}, pays {offer_percent(paid)}, keeps {money(utility)}"


def as_text(account: Account, width: int = WIDTH, encoding: str = "utf-8") -> str:
    """Inactive agents get no line. The text holds no control codes but line ends."""
    inactive, later = account.having(Fate.INACTIVE).sum(), account.instance.n - len(account.agents)
    counts = f"{len(account.agents) - inactive:,} active, {inactive:,} inactive, {later:,} to come"
    summary = _summary(account, account.ending) if account.ending else ()
    parts = (
        [
            paragraph(line, width, encoding)
            for line in (f"{words.title(account)}: {words.setting(account)}", counts)
        ],
        _table(account, width, encoding),
        [paragraph(f"{label:<{LABEL}}{text}", width, encoding, " " * LABEL) for label, text in summary],
        [paragraph(words.headline(account), width, encoding)],
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"
