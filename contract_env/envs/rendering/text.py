"""An account as plain text, with a line for each decision."""

import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
from rich.cells import cell_len

from contract_env.envs.rendering import words
from contract_env.envs.rendering.account import Account, Ending, Fate
from contract_env.envs.settings import BREAK_EVEN, PASS, SOLO

HEADERS = ("agent", "value", "marginal", "break-even", "decision", "offer", "spent", "outcome", "prophet")
WORDY = ("agent", "decision", "outcome")
WIDTH = 100


def _decision(account: Account, turn: int) -> str:
    action, settings = account.actions[turn], account.settings
    if account.fates[turn] == Fate.WAITING:
        return "?"
    if action <= PASS:
        return "pass"
    if settings.actions == "levels":
        asked = (
            "solo price"
            if action == SOLO
            else f"break-even × {settings.multiples[int(action) - BREAK_EVEN]:g}"
        )
    else:
        asked = f"{settings.actions} {action:.3g}"
    free = settings.actions != "share" and account.instance.costs[account.agents[turn]] == 0
    return asked if account.contracts[turn] > 0 or free else f"{asked}: masked"


def _rows(account: Account) -> Iterator[tuple[str, ...]]:
    spent, chosen, ending = np.cumsum(account.contracts), account.in_prophet_team, account.ending
    for turn in np.flatnonzero(~account.having(Fate.INACTIVE)).tolist():
        agent, contract, fate = account.agents[turn], account.contracts[turn], Fate(account.fates[turn])
        yield (
            words.agent_name(account.instance, agent),
            words.number(account.instance.reward.singles[agent]),
            words.number(account.marginals[turn]),
            words.percent(account.price(turn, account.marginals[turn])),
            _decision(account, turn),
            words.percent(contract) if contract else "",
            words.percent(spent[turn]),
            "" if fate is Fate.PASSED else fate.label,
            words.percent(ending.prophet.contracts[agent]) if ending and chosen[turn] else "",
        )


def _table(account: Account) -> list[str]:
    rows = [HEADERS if account.ending else HEADERS[:-1], *_rows(account)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=False)]

    def padded(cell: str, header: str, width: int) -> str:
        gap = " " * (width - cell_len(cell))
        return cell + gap if header in WORDY else gap + cell

    return ["  ".join(map(padded, row, HEADERS, widths)).rstrip() for row in rows] if rows[1:] else []


def _team(label: str, agents: Iterable[int]) -> str:
    members = ", ".join(map(str, agents)) or "nobody"
    return textwrap.fill(members, WIDTH, initial_indent=f"{label:<16}", subsequent_indent=" " * 16)


def _summary(account: Account, ending: Ending) -> Iterator[str]:
    yield _team("Worked:", account.agents[account.having(Fate.WORKED)])
    yield _team("Rode free:", account.agents[account.having(Fate.RODE_FREE)])
    yield _team("Prophet's team:", account.agents[account.in_prophet_team])
    for label, reward, paid, utility in (
        ("Policy:", ending.reward, account.contracts.sum(), ending.utility),
        ("Prophet:", ending.prophet_reward, ending.prophet.contracts.sum(), ending.prophet.value),
    ):
        division = f"pays {words.percent(paid)}, keeps {words.number(utility)}"
        yield f"{label:<16}reward {words.number(reward)}, {division}"


def as_text(account: Account) -> str:
    """Inactive agents get no line. The text holds no control codes but line ends."""
    inactive, later = account.having(Fate.INACTIVE).sum(), account.instance.n - len(account.agents)
    counts = f"{len(account.agents) - inactive:,} active, {inactive:,} inactive, {later:,} to come"
    paragraphs = (
        [f"{words.title(account)}: {words.setting(account)}", counts],
        _table(account),
        list(_summary(account, account.ending)) if account.ending else [],
        [words.headline(account)],
    )
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"
