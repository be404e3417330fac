"""The part of the picture that has a tile for each agent, in the order of arrival."""

import math
import textwrap

import numpy as np

from contract_env.common.printable import offer_percent, plain
from contract_env.envs.rendering import words
from contract_env.envs.rendering.account import Episode, Status
from contract_env.envs.rendering.canvas import FAINT, INK, LETTER, Canvas, drawable

FILLS = {
    Status.TO_COME: "#e3edf7",
    Status.INACTIVE: "#f4f4f2",
    Status.PASSED: "#c3c9d0",
    Status.DECLINED: "#8c5aa8",
    Status.HIRED: "#2f6fb3",
    Status.WORKED: "#13805f",
    Status.RODE_FREE: "#cf4a1d",
    Status.WAITING: INK,
}
"""With their labels, these also read without telling red from green."""
PROPHET = "#f5b921"
INKS = {Status.TO_COME: "#7f9ab5", Status.INACTIVE: "#a5a9ad", Status.PASSED: INK}
MOST_TILES = 4000
"""With more agents, a tile stands for several, and shows the most notable."""
LARGEST, WITH_OFFER, WITH_NAME = 184, 40, 22
"""Sides of a tile, in pixels."""


def agents_per_tile(episode: Episode) -> int:
    return math.ceil(episode.instance.n / MOST_TILES)


def _name(episode: Episode, turn: int, letters: int, lines: int) -> list[str]:
    """In a random order, nobody knows yet whose turn a later one is."""
    if turn >= len(episode.agents) and episode.settings.order == "random":
        return ["?"]
    agent, names = episode.agents[turn] if turn < len(episode.agents) else turn, episode.instance.names
    name = plain(names[agent]).strip() if names and letters >= 4 else ""
    if not name or not drawable(name):
        return [str(agent)]
    parts = textwrap.wrap(name, letters, break_long_words=False, break_on_hyphens=False)
    return [
        words.shortened(part, letters) for part in (*parts[: lines - 1], " ".join(parts[lines - 1 :])) if part
    ]


def _label(
    canvas: Canvas, episode: Episode, turn: int, status: Status, x: float, y: float, side: int
) -> None:
    size, ink = min(15, max(9, side / (8 if episode.instance.names else 5))), INKS.get(status, "white")
    lines = _name(
        episode, turn, int((side - 6) / (LETTER * size)), max(1, min(3, int(side / (1.3 * size)) - 2))
    )
    if side >= WITH_OFFER and turn < len(episode.agents) and episode.offers[turn] > 0:
        lines.append(offer_percent(episode.offers[turn]))
    for at, line in enumerate(lines):
        fitting = min(size, (side - 4) / (LETTER * len(line)))
        canvas.text(x, y + 1.3 * size * (at - (len(lines) - 1) / 2), line, fitting, ink, ha="center")


def draw_tiles(canvas: Canvas, episode: Episode, left: int, top: int, width: int, height: int) -> None:
    several = agents_per_tile(episode)
    count = math.ceil(episode.instance.n / several)
    side = next(side for side in range(LARGEST, 0, -1) if (width // side) * (height // side) >= count)
    rows, columns = np.divmod(np.arange(count), width // side)
    x, y, inner = left + side * columns, top + side * rows, side - min(4, max(1, side // 12))
    tiles, statuses = np.arange(len(episode.agents)) // several, np.full(count, Status.TO_COME)
    np.maximum.at(statuses, tiles, episode.statuses)
    canvas.boxes(x, y, inner, inner, [FILLS[status] for status in statuses])
    chosen, size = np.unique(tiles[episode.in_prophet_team]), min(11, max(3.5, side / 6))
    inset = 0.9 * size if side >= WITH_NAME else inner / 2
    canvas.dots(x[chosen] + inner - inset, y[chosen] + inset, size, PROPHET)
    for turn in range(count if side >= WITH_NAME else 0):
        _label(canvas, episode, turn, Status(statuses[turn]), x[turn] + inner / 2, y[turn] + inner / 2, side)


def draw_legend(canvas: Canvas, episode: Episode, x: float, y: float) -> None:
    during = (Status.HIRED, Status.WAITING, Status.TO_COME)
    for status in (
        Status.INACTIVE,
        Status.PASSED,
        *[Status.DECLINED] * episode.settings.declines,
        *((Status.WORKED, Status.RODE_FREE) if episode.ending else during),
    ):
        canvas.boxes(x, y - 7, 14, 14, FILLS[status])
        canvas.text(x + 20, y, status.label, 12, FAINT)
        x += 36 + 6.5 * len(status.label)
    if episode.ending:
        canvas.dots(x + 7, y, 8, PROPHET)
        canvas.text(x + 20, y, "prophet's team", 12, FAINT)
