"""The figures of a report."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_baselines.evaluation import Row, label
from contract_cli.tables import main_rows, most_hired, seeds_of, task_scores
from contract_env.common import fixed, offer_percent, plain
from contract_env.envs import drawable, shortened

BASELINE, GUIDE, WORKS, RIDES = "#6b7280", "#111827", "#13805f", "#cf4a1d"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
MOST_BARS = 24
PANEL_WIDTH = 5.5
"""In inches. A page sets panels side by side, or on a phone one below another."""
STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e5e7eb",
    "lines.linewidth": 1.2,
}


class Panel(NamedTuple):
    """`draw(axes, data)` draws it, so many inches high."""

    title: str
    height: float
    draw: Callable[[Axes, Any], None]
    data: Any


def _text(name: object) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return " " + shortened(name, 26).replace("$", r"\$")


def _beside(axes: Axes, height: float, text: str) -> None:
    axes.text(1.01, height, _text(text), va="center", fontsize=9, transform=axes.get_yaxis_transform())


def _colours(section: Row) -> dict[str, str]:
    return {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(seeds_of(section))}


def _ceiling(section: Row) -> list[float]:
    """Its share of the prophet, if it is known to be lower."""
    ceiling = section.get("ceiling")
    return [ceiling["share"]] if ceiling and ceiling["kind"] != "prophet" and ceiling["share"] else []


def draw_shares(axes: Axes, section: Row) -> None:
    rows = [row for row in main_rows(section) if row["share"] is not None]
    colours, seeds = _colours(section), seeds_of(section)
    for at, row in enumerate(rows):
        arms = np.abs(np.subtract([[row["share_low"]], [row["share_high"]]], row["share"]))
        axes.barh(at, row["share"], 0.6, color=colours.get(row["name"], BASELINE), xerr=arms, capsize=3)
        _beside(axes, at, fixed(row["share"], 3))
        if len(own := seeds.get(row["name"], [])) > 1:
            axes.plot([seed["share"] for seed in own], [at] * len(own), "o", ms=4, mfc="white", mec=GUIDE)
    axes.axvline(1, color=GUIDE, label="prophet")
    for share in _ceiling(section):
        axes.axvline(share, color=GUIDE, linestyle="--", label="ceiling on online policies")
    axes.set_yticks(range(len(rows)), [_text(label(row)) for row in rows])
    axes.set(xlim=(0, 1.02), ylim=(len(rows) - 0.4, -0.6), xlabel="share of the prophet, with 95% interval")


def draw_curves(axes: Axes, section: Row) -> None:
    """Each baseline and the ceiling is a line, which is named on the right. Close names move apart."""
    colours, above = _colours(section), 1.05
    for run in section["runs"]:
        if run["curve"]:
            curve, training = pd.DataFrame(run["curve"]), run["training"]
            steps, colour = curve.get("total_steps", curve.steps), colours[training["variant"]]
            how = " (taught)" if training.get("taught", training["warm_start"]) else ", from rewards"
            share, low, high = curve[["share", "low", "high"]].to_numpy(float).T
            axes.plot(steps, share, ".-", color=colour, label=_text(training["variant"]) + how)
            axes.fill_between(steps, low, high, color=colour, alpha=0.12, linewidth=0)
    levels = [
        (row["share"] or 0, label(row), ":") for row in main_rows(section) if row["name"] not in colours
    ]
    for share, name, style in sorted(levels + [(top, "ceiling", "--") for top in _ceiling(section)])[::-1]:
        axes.axhline(share, color=BASELINE, linestyle=style)
        _beside(axes, above := min(share, above - 0.055), name)
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.set(xlabel="environment steps", ylabel="share of the prophet", ylim=(-0.02, 1.02), xlim=(0, None))


def draw_profiles(axes: Axes, summary: Row) -> None:
    thresholds = np.linspace(-0.25, 1.15, 281)
    for name, scored in task_scores(summary).items():
        axes.plot(thresholds, scored.profile(thresholds), label=_text(name))
    axes.set(xlabel="score", ylabel="part of the runs that score more", ylim=(-0.02, 1.02))


def draw_offers(axes: Axes, agents: pd.DataFrame) -> None:
    """A dot for each agent. Its size is how often it is hired, and its colour the markup that it gets."""
    agents = agents.query("cost > 0 and value > 0 and active > 0")
    price, size = agents.cost / agents.value, np.clip(12_000 / (1 + len(agents)), 12, 160)
    places, never = (agents.agent, agents.value / price), agents.hired == 0
    axes.scatter(
        *places, size / 10 * never, BASELINE, marker="x", linewidths=0.7 * never, label="never hired"
    )
    dots = axes.scatter(*places, size * (0.06 + agents.hire_rate), agents.mean_share / price, vmin=1, vmax=2)
    for rate in (0.25, 1):
        axes.scatter([], [], size * (0.06 + rate), "white", edgecolors=GUIDE, label=f"hired {rate:.0%}")
    axes.figure.colorbar(dots, ax=axes, extend="max", label="mean contract ÷ solo price")
    axes.set(xlabel="agent", ylabel="value ÷ solo price", yscale="log" if len(agents) else "linear")


def draw_agents(axes: Axes, agents: pd.DataFrame) -> None:
    places, riding = range(len(agents)), (agents.hire_rate * agents.free_ride_rate).fillna(0)
    working = agents.hire_rate.fillna(0) - riding
    axes.barh(places, working, 0.7, color=WORKS, label="works")
    axes.barh(places, riding, 0.7, working, color=RIDES, label="rides free")
    for at, share in enumerate(agents.mean_share):
        _beside(axes, at, offer_percent(share))
    names = (name if name and drawable(plain(name)) else f"agent {at}" for at, name in agents.name.items())
    axes.set_yticks(places, map(_text, names))
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.set(xlim=(0, 1), ylim=(len(agents) - 0.4, -0.6), xlabel="hired when active (right: mean share)")


def panels(section: Row, under: dict[str, pd.DataFrame]) -> list[Panel]:
    """One instance's figures. Those of the agents are for the first policy of `under`."""
    tall = max(3, 1.6 + 0.3 * len(main_rows(section)))
    found = [Panel("Each policy's share of the prophet", tall, draw_shares, section)]
    if any(run["curve"] for run in section["runs"]):
        found.append(Panel("Learning curves", max(tall, 4), draw_curves, section))
    for policy, agents in list(under.items())[:1]:
        shown = most_hired(agents, MOST_BARS)
        found.append(Panel(f"Whom{_text(policy)} hires most", 1.8 + 0.22 * len(shown), draw_agents, shown))
        if len(agents) > MOST_BARS:
            found.append(Panel(f"What{_text(policy)} offers to whom", 5, draw_offers, agents))
    return found


def picture(shown: list[Panel]) -> bytes:
    """Panels as one PNG, two to a row. Each has its legend below it, with one entry for each label."""
    heights = [max(panel.height for panel in shown[at : at + 2]) for at in range(0, len(shown), 2)]
    columns, data = min(2, len(shown)), io.BytesIO()
    with warnings.catch_warnings(), matplotlib.style.context(["default", STYLE]):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((PANEL_WIDTH * columns, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        for at, panel in enumerate(shown):
            part = figure.add_subfigure(grid[at])
            part.suptitle(panel.title)
            panel.draw(axes := part.add_subplot(), panel.data)
            entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
            part.legend(
                entries.values(), entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9
            )
        figure.savefig(data, format="png", dpi=130)
    return data.getvalue()
