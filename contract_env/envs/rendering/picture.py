"""An episode as a picture of one size, whatever the number of agents: a tile for each, and side panels."""

import math
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from contract_env.common.printable import money, offer_percent, plain
from contract_env.envs.rendering.account import Ending, Episode, Status
from contract_env.envs.rendering.text import agent_name, headline, prophet_utility, shortened, title

WIDTH, HEIGHT = 960, 544
"""Multiples of 16, as video encoders like them."""
MARGIN, TOP, BOTTOM = 28, 124, 492
TILES_WIDTH = 580
LEFT, RIGHT, LOWER = 636, WIDTH - MARGIN, 350
"""The side panels: their edges, and where the second begins."""
INK, FAINT, RULE = "#1f2933", "#66727f", "#d5dae0"
POINTS_PER_INCH = 72
LETTER = 0.62
"""The usual width of a letter, over the font's size."""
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
OUTCOMES = Status.WORKED, Status.RODE_FREE
PROPHET = "#f5b921"
INKS = {Status.TO_COME: "#7f9ab5", Status.INACTIVE: "#a5a9ad", Status.PASSED: INK}
MOST_TILES = 4000
"""With more agents, a tile stands for several, and shows the most notable."""
LARGEST, WITH_OFFER, WITH_NAME = 184, 40, 22
"""Sides of a tile, in pixels."""


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def drawable(text: str) -> bool:
    """Whether the font has all the letters."""
    return _glyphs().issuperset(map(ord, text))


class Canvas:
    """Draws in pixels from the top left, on a figure that no window or global backend knows of."""

    def __init__(self) -> None:
        # Half a pixel more, so that rounding down cannot lose a row or a column.
        inches = (WIDTH + 0.5) / POINTS_PER_INCH, (HEIGHT + 0.5) / POINTS_PER_INCH
        self.agg: Any = FigureCanvasAgg(Figure(inches, dpi=POINTS_PER_INCH))
        self._axes = self.agg.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        self._axes.set_axis_off()
        self.line = self._axes.plot

    def text(self, x: float, y: float, text: str, size: float = 13, color: str = INK, **style: Any) -> None:
        """`y` is the middle of the line. A letter that the font lacks becomes a question mark."""
        shown = "".join(letter if drawable(letter) else "?" for letter in text)
        self._axes.text(x, y + 0.36 * size, shown, size=size, color=color, parse_math=False, **style)

    def heading(self, x: float, y: float, text: str) -> None:
        self.text(x, y - 16, text, weight="bold")

    def boxes(
        self, x: ArrayLike, y: ArrayLike, width: ArrayLike, height: ArrayLike, fill: str | Sequence[str]
    ) -> None:
        left, top, wide, high = np.broadcast_arrays(np.atleast_1d(x), y, width, height)
        corners = [(left, top), (left + wide, top), (left + wide, top + high), (left, top + high)]
        shapes: Any = np.transpose(np.rint(corners), (2, 0, 1))
        self._axes.add_collection(PolyCollection(shapes, facecolors=fill, linewidths=0), autolim=False)

    def dots(self, x: ArrayLike, y: ArrayLike, size: float) -> None:
        """They mark the prophet's team."""
        self.line(x, y, "D", markersize=size, color=PROPHET, mec=INK, mew=min(1, size / 8))

    def rule(self, left: float, y: float) -> None:
        self.line([left, RIGHT], [y, y], RULE, lw=1)

    def legend(self, x: float, fills: dict[str, str]) -> float:
        """Write a row of keys along the bottom, and return where it ends."""
        for label, fill in fills.items():
            self.boxes(x, BOTTOM + 15, 14, 14, fill)
            self.text(x + 20, BOTTOM + 22, label, 12, FAINT)
            x += 32 + 6.5 * len(label)
        return x


def _name(episode: Episode, turn: int, letters: int, lines: int) -> list[str]:
    """In a random order, nobody knows yet whose turn a later one is."""
    if turn >= len(episode.agents) and episode.settings.order == "random":
        return ["?"]
    agent, names = episode.agents[turn] if turn < len(episode.agents) else turn, episode.instance.names
    name = plain(names[agent]).strip() if names and letters >= 4 else ""
    if not name or not drawable(name):
        return [str(agent)]
    parts = textwrap.wrap(name, letters, break_long_words=False, break_on_hyphens=False)
    return [shortened(part, letters) for part in (*parts[: lines - 1], " ".join(parts[lines - 1 :])) if part]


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


def _draw_tiles(canvas: Canvas, episode: Episode) -> None:
    several = math.ceil(episode.instance.n / MOST_TILES)
    canvas.heading(MARGIN, TOP, "Agents in order of arrival" + f", {several} to a tile" * (several > 1))
    count, height = math.ceil(episode.instance.n / several), BOTTOM - TOP
    side = next(side for side in range(LARGEST, 0, -1) if (TILES_WIDTH // side) * (height // side) >= count)
    rows, columns = np.divmod(np.arange(count), TILES_WIDTH // side)
    x, y, inner = MARGIN + side * columns, TOP + side * rows, side - min(4, max(1, side // 12))
    tiles, statuses = np.arange(len(episode.agents)) // several, np.full(count, Status.TO_COME)
    np.maximum.at(statuses, tiles, episode.statuses)
    canvas.boxes(x, y, inner, inner, [FILLS[status] for status in statuses])
    chosen, size = np.unique(tiles[episode.in_prophet_team]), min(11, max(3.5, side / 6))
    inset = 0.9 * size if side >= WITH_NAME else inner / 2
    canvas.dots(x[chosen] + inner - inset, y[chosen] + inset, size)
    for turn in range(count if side >= WITH_NAME else 0):
        _label(canvas, episode, turn, statuses[turn], x[turn] + inner / 2, y[turn] + inner / 2, side)
    shown = [Status.INACTIVE, Status.PASSED, *[Status.DECLINED] * episode.settings.declines]
    shown += OUTCOMES if episode.ending else (Status.HIRED, Status.WAITING, Status.TO_COME)
    end = canvas.legend(MARGIN, {status.label: FILLS[status] for status in shown})
    if episode.ending:
        canvas.dots(end + 7, BOTTOM + 22, 8)
        canvas.text(end + 20, BOTTOM + 22, "prophet's team", 12, FAINT)


def _draw_spending(canvas: Canvas, episode: Episode) -> None:
    left, bottom = LEFT + 40, LOWER - 68
    canvas.heading(LEFT, TOP, "Share spent")
    for share in (0, 0.5, 1):
        y = bottom + share * (TOP + 8 - bottom)
        canvas.rule(left, y)
        canvas.text(left - 6, y, f"{share:.0%}", 11, FAINT, ha="right")
    canvas.text(left, bottom + 14, "first agent", 11, FAINT)
    canvas.text(RIGHT, bottom + 14, "last", 11, FAINT, ha="right")
    curves = {"policy": (episode.contracts, FILLS[Status.HIRED])}
    if episode.ending:
        curves["prophet"] = episode.ending.prophet.contracts[episode.agents], PROPHET
    for at, (label, (contracts, color)) in enumerate(curves.items()):
        turns = np.flatnonzero(contracts)
        along = np.r_[0, turns + 0.5, len(contracts)] / episode.instance.n
        y = bottom + np.cumsum(np.r_[0, contracts[turns], 0]) * (TOP + 8 - bottom)
        canvas.line(left + along * (RIGHT - left), y, color, lw=2.5, drawstyle="steps-post", zorder=3 - at)
        x = RIGHT - 146 + 76 * at
        canvas.line([x, x + 14], [TOP - 16] * 2, color, lw=2.5)
        canvas.text(x + 21, TOP - 16, label, 12, FAINT)


def _draw_arrival(canvas: Canvas, episode: Episode) -> None:
    agent, marginal = episode.agents[-1], episode.marginals[-1]
    value = episode.instance.reward.singles[agent]
    canvas.heading(LEFT, LOWER, f"Agent {agent_name(episode.instance, agent, 20)}")
    facts = {
        "Stated cost" if episode.instance.private else "Cost": money(episode.instance.costs[agent]),
        "Value alone": money(value),
        "Marginal to the hired": money(marginal),
        "Solo price": offer_percent(episode.price(-1, value)),
        "Break-even price": offer_percent(episode.price(-1, marginal)),
    }
    for at, (label, fact) in enumerate(facts.items()):
        y = LOWER + 28 * at
        canvas.rule(LEFT, y)
        canvas.text(LEFT, y + 14, label, 13, FAINT)
        canvas.text(RIGHT, y + 14, fact, ha="right")


def _draw_division(canvas: Canvas, episode: Episode, ending: Ending) -> None:
    """Each reward as a bar, cut into what the principal keeps and what the workers and free-riders get."""
    canvas.heading(LEFT, LOWER, "Who gets the reward")
    best, fills = ending.prophet, [INK, *map(FILLS.__getitem__, OUTCOMES)]
    scale = max(ending.reward, ending.prophet_reward) or 1
    paid = [ending.reward * episode.contracts[episode.having(status)].sum() for status in OUTCOMES]
    bars = (
        ("Policy", money(ending.utility), [ending.utility, *paid]),
        ("Prophet", prophet_utility(ending), [best.value, ending.prophet_reward - best.value, 0]),
    )
    for at, (label, kept, parts) in enumerate(bars):
        y, widths = LOWER + 12 + 66 * at, np.array(parts) / scale * (RIGHT - LEFT)
        canvas.text(LEFT, y, label, 13, FAINT)
        canvas.text(RIGHT, y, f"keeps {kept}", ha="right")
        canvas.boxes(LEFT + np.cumsum(widths) - widths, y + 13, widths, 28, fills)
    canvas.legend(LEFT, dict(zip(("principal", "workers", "free-riders"), fills, strict=True)))


def as_picture(episode: Episode) -> NDArray[np.uint8]:
    """Rows of RGB pixels. The user's own Matplotlib style has no effect on them."""
    with matplotlib.style.context("default"):
        canvas = Canvas()
        canvas.text(MARGIN, 30, title(episode), 13, FAINT)
        sentence = headline(episode)
        canvas.text(MARGIN, 58, sentence, min(20, (RIGHT - MARGIN) / (LETTER * len(sentence))))
        canvas.rule(MARGIN, 84)
        _draw_tiles(canvas, episode)
        _draw_spending(canvas, episode)
        if episode.ending:
            _draw_division(canvas, episode, episode.ending)
        elif episode.waiting:
            _draw_arrival(canvas, episode)
        canvas.agg.draw()
        return np.array(np.asarray(canvas.agg.buffer_rgba())[:, :, :3])
