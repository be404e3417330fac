"""An account as a picture of one size, whatever the number of agents."""

import matplotlib.style
import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import FloatArray
from contract_env.common.printable import money, offer_percent
from contract_env.envs.rendering import words
from contract_env.envs.rendering.account import Ending, Episode, Status
from contract_env.envs.rendering.canvas import FAINT, INK, LETTER, RULE, Canvas
from contract_env.envs.rendering.tiles import FILLS, PROPHET, agents_per_tile, draw_legend, draw_tiles

WIDTH, HEIGHT = 960, 544
"""Multiples of 16, as video encoders like them."""
MARGIN, TOP, BOTTOM = 28, 124, 492
TILES_WIDTH = 580
LEFT, RIGHT, LOWER = 636, WIDTH - MARGIN, 350
"""The side panels: their edges, and where the second begins."""


def _heading(canvas: Canvas, x: float, y: float, text: str) -> None:
    canvas.text(x, y - 16, text, 13, weight="bold")


def _draw_spending(canvas: Canvas, episode: Episode) -> None:
    left, bottom = LEFT + 40, LOWER - 68
    _heading(canvas, LEFT, TOP, "Share spent")
    for share in (0, 0.5, 1):
        y = bottom + share * (TOP + 8 - bottom)
        canvas.line([left, RIGHT], [y, y], RULE)
        canvas.text(left - 6, y, f"{share:.0%}", 11, FAINT, ha="right")
    canvas.text(left, bottom + 14, "first agent", 11, FAINT)
    canvas.text(RIGHT, bottom + 14, "last", 11, FAINT, ha="right")

    def curve(contracts: FloatArray, color: str) -> None:
        turns = np.flatnonzero(contracts)
        along = np.r_[0, turns + 0.5, len(contracts)] / episode.instance.n
        spent = np.cumsum(np.r_[0, contracts[turns], 0])
        x, y = left + along * (RIGHT - left), bottom + spent * (TOP + 8 - bottom)
        canvas.line(x, y, color, 2.5, drawstyle="steps-post")

    if episode.ending:
        curve(episode.ending.prophet.contracts[episode.agents], PROPHET)
    curve(episode.contracts, FILLS[Status.HIRED])
    keys = [("policy", FILLS[Status.HIRED]), ("prophet", PROPHET)]
    for at, (label, color) in enumerate(keys if episode.ending else []):
        x = RIGHT - 146 + 76 * at
        canvas.line([x, x + 14], [TOP - 16] * 2, color, 2.5)
        canvas.text(x + 21, TOP - 16, label, 12, FAINT)


def _draw_arrival(canvas: Canvas, episode: Episode) -> None:
    agent, marginal = episode.agents[-1], episode.marginals[-1]
    value = episode.instance.reward.singles[agent]
    _heading(canvas, LEFT, LOWER, f"Agent {words.agent_name(episode.instance, agent, 20)}")
    facts = {
        "Stated cost" if episode.instance.private else "Cost": money(episode.instance.costs[agent]),
        "Value alone": money(value),
        "Marginal to the hired": money(marginal),
        "Solo price": offer_percent(episode.price(-1, value)),
        "Break-even price": offer_percent(episode.price(-1, marginal)),
    }
    for at, (label, fact) in enumerate(facts.items()):
        y = LOWER + 28 * at
        canvas.line([LEFT, RIGHT], [y, y], RULE)
        canvas.text(LEFT, y + 14, label, 13, FAINT)
        canvas.text(RIGHT, y + 14, fact, 13, ha="right")


def _draw_division(canvas: Canvas, episode: Episode, ending: Ending) -> None:
    """Each reward as a bar, cut into what the principal keeps and what the workers and free-riders get."""
    _heading(canvas, LEFT, LOWER, "Who gets the reward")
    best, statuses = ending.prophet, (Status.WORKED, Status.RODE_FREE)
    fills = [INK, *(FILLS[status] for status in statuses)]
    scale = max(ending.reward, ending.prophet_reward) or 1
    paid = [ending.reward * episode.contracts[episode.having(status)].sum() for status in statuses]
    bars = (
        ("Policy", money(ending.utility), [ending.utility, *paid]),
        ("Prophet", words.prophet_utility(ending), [best.value, ending.prophet_reward - best.value, 0]),
    )
    for at, (label, kept, parts) in enumerate(bars):
        y, widths = LOWER + 12 + 66 * at, np.array(parts) / scale * (RIGHT - LEFT)
        canvas.text(LEFT, y, label, 13, FAINT)
        canvas.text(RIGHT, y, f"keeps {kept}", 13, ha="right")
        canvas.boxes(LEFT + np.cumsum(widths) - widths, y + 13, widths, 28, fills)
    for x, label, fill in zip((0, 96, 190), ("principal", "workers", "free-riders"), fills, strict=True):
        canvas.boxes(LEFT + x, BOTTOM + 15, 14, 14, fill)
        canvas.text(LEFT + x + 20, BOTTOM + 22, label, 12, FAINT)


def as_picture(episode: Episode) -> NDArray[np.uint8]:
    """Rows of RGB pixels. The user's own Matplotlib style has no effect on them."""
    with matplotlib.style.context("default"):
        canvas, several = Canvas(WIDTH, HEIGHT), agents_per_tile(episode)
        canvas.text(MARGIN, 30, f"{words.title(episode)}: {words.setting(episode)}", 13, FAINT)
        headline = words.headline(episode)
        canvas.text(MARGIN, 58, headline, min(20, (RIGHT - MARGIN) / (LETTER * len(headline))))
        canvas.line([MARGIN, RIGHT], [84, 84], RULE)
        _heading(canvas, MARGIN, TOP, "Agents in order of arrival" + f", {several} to a tile" * (several > 1))
        draw_tiles(canvas, episode, MARGIN, TOP, TILES_WIDTH, BOTTOM - TOP)
        draw_legend(canvas, episode, MARGIN, BOTTOM + 22)
        _draw_spending(canvas, episode)
        if episode.ending:
            _draw_division(canvas, episode, episode.ending)
        elif episode.waiting:
            _draw_arrival(canvas, episode)
        return canvas.pixels()
