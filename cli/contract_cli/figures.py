"""The figures of a report."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter, PercentFormatter

from contract_cli.tables import Section, label, main_rows, most_hired, profiles, seeds_of
from contract_env.common import fixed, offer_percent, plain
from contract_env.envs import drawable, shortened

BASELINE, GUIDE = "#6b7280", "#111827"
WORKS, RIDES = "#13805f", "#cf4a1d"
MOST_BARS = 24
PANEL_WIDTH = 5.5
"""In inches. A page sets panels side by side, or on a phone one below another."""
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")


def _text(name: object) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return " " + shortened(name, 26).replace("$", r"\$")


def _colours(section: Section) -> dict[str, str]:
    return {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(seeds_of(section))}


def _tidy(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e5e7eb", linewidth=0.6)
    axes.set_axisbelow(True)


def draw_shares(axes: Axes, section: Section) -> None:
    rows = [row for row in main_rows(section) if row["share"] is not None]
    colours = _colours(section)
    seeds = seeds_of(section)
    for at, row in enumerate(rows):
        errors = np.maximum(0, [[row["share"] - row["share_low"]], [row["share_high"] - row["share"]]])
        axes.barh(
            at,
            row["share"],
            0.6,
            color=colours.get(row["name"], BASELINE),
            alpha=0.85,
            xerr=errors,
            capsize=3,
        )
        axes.text(1.02, at, fixed(row["share"], 3), va="center", transform=axes.get_yaxis_transform())
        if len(own := seeds.get(row["name"], [])) > 1:
            axes.plot([seed["share"] for seed in own], [at] * len(own), "o", ms=4, mfc="white", mec=GUIDE)
    axes.axvline(1, color=GUIDE, linewidth=1, label="prophet")
    if (ceiling := section.get("ceiling")) and ceiling["kind"] != "prophet" and ceiling["share"] is not None:
        axes.axvline(
            ceiling["share"], color=GUIDE, linewidth=1, linestyle="--", label=_ceiling_label(ceiling)
        )
    elif known := [row["share"] / row["online_share"] for row in rows if row["online_share"]]:
        axes.axvline(known[0], color=GUIDE, linewidth=1, linestyle="--", label="online optimum")
    axes.set_yticks(range(len(rows)), [_text(label(row)) for row in rows])
    axes.set(xlim=(0, 1.02), ylim=(len(rows) - 0.4, -1.1), xlabel="share of the prophet, with 95% interval")
    axes.legend(loc="upper left", ncols=2, edgecolor="white", framealpha=1, fontsize=9, borderpad=0.1)
    _tidy(axes, "Policies")


def _ceiling_label(ceiling: Section) -> str:
    return "ceiling (upper confidence limit)" if ceiling.get("sampled") else f"ceiling ({ceiling['kind']})"


def _draw_levels(axes: Axes, section: Section) -> None:
    """A line for each baseline and for the ceiling, named on the right. Close names move apart."""
    trained, ceiling = seeds_of(section), section.get("ceiling")
    levels = [(row["share"], label(row), ":") for row in main_rows(section) if row["name"] not in trained]
    if ceiling and ceiling["kind"] != "prophet":
        levels.append((ceiling["share"], "ceiling", "--"))
    above = 1.05
    for share, name, style in sorted((level for level in levels if level[0] is not None), reverse=True):
        above = min(share, above - 0.055)
        axes.axhline(share, color=BASELINE, linewidth=0.9, linestyle=style)
        axes.text(1.01, above, _text(name), va="center", fontsize=9, transform=axes.get_yaxis_transform())


def draw_curves(axes: Axes, section: Section) -> None:
    colours, labelled = _colours(section), set()
    for run in section["runs"]:
        points = [point for point in run["curve"] if point["share"] is not None]
        share, low, high = ([point[key] for point in points] for key in ("share", "low", "high"))
        steps = [point.get("total_steps", point["steps"]) for point in points]
        variant, training = run["training"]["variant"], run["training"]
        how = " (taught)" if training.get("taught", training["warm_start"]) else ", from rewards"
        named = None if variant in labelled or not points else _text(variant) + how
        labelled |= {variant} if points else set()
        axes.plot(steps, share, ".-", color=colours[variant], label=named)
        axes.fill_between(steps, low, high, color=colours[variant], alpha=0.12, linewidth=0)
    _draw_levels(axes, section)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="environment steps", ylabel="share of the prophet", ylim=(-0.02, 1.02), xlim=(0, None))
    if labelled:
        axes.legend(edgecolor="white", framealpha=1, fontsize=9, loc="center right", bbox_to_anchor=(1, 0.42))
    _tidy(axes, "Learning")


def draw_profiles(axes: Axes, sections: list[Any]) -> None:
    from contract_train.sweeps import task_scores

    scores = task_scores(sections)
    thresholds = np.linspace(-0.25, 1.15, 281)
    for at, (name, scored) in enumerate(scores.items()):
        axes.plot(thresholds, scored.profile(thresholds), color=COLOURS[at % len(COLOURS)], label=_text(name))
    axes.set(xlabel="score", ylabel="part of the runs that score more", ylim=(-0.02, 1.02))
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, frameon=False, fontsize=9, columnspacing=0.8
    )
    _tidy(axes, "Performance profiles")


def draw_offers(axes: Axes, policy: str, profile: Section) -> None:
    offers = {key: np.array(profile[key]) for key in ("cost", "value", "active", "hired", "mean_contract")}
    shown = (offers["cost"] > 0) & (offers["value"] > 0) & (offers["active"] > 0)
    agent = np.flatnonzero(shown)
    value = offers["value"][shown]
    price = offers["cost"][shown] / offers["value"][shown]
    often, multiple = offers["hired"][shown] / offers["active"][shown], offers["mean_contract"][shown] / price
    efficiency, hired = value / price, often > 0
    largest = min(160, max(12, 12_000 / max(1, len(agent))))
    axes.scatter(
        agent[~hired],
        efficiency[~hired],
        largest / 10,
        BASELINE,
        marker="x",
        linewidths=0.7,
        label="never hired",
    )
    dots = axes.scatter(
        agent[hired],
        efficiency[hired],
        largest * (0.06 + often[hired]),
        multiple[hired],
        norm=LogNorm(1, min(3, multiple.max(initial=1.25))),
        cmap="viridis",
        edgecolors=GUIDE,
        linewidths=0.4,
    )
    for fraction in (0.25, 1):
        axes.scatter(
            [],
            [],
            largest * (0.06 + fraction),
            "white",
            edgecolors=GUIDE,
            label=f"hired {fraction:.0%}",
        )
    assert axes.figure is not None
    bar = axes.figure.colorbar(dots, ax=axes, ticks=[1, 1.1, 1.25, 1.5, 2, 3], format="%g", extend="max")
    bar.set_label("mean contract ÷ solo price")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="agent", ylabel="value ÷ solo price", yscale="log" if len(agent) else "linear")
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False, fontsize=9, columnspacing=0.5
    )
    _tidy(axes, f"What{_text(policy)} offers to whom")


def draw_agents(axes: Axes, policy: str, profile: Section) -> None:
    agents = most_hired(profile, MOST_BARS)
    hired, riding = (np.array([[a.hire_rate or 0, a.free_ride_rate or 0] for a in agents])).T
    places, working = np.arange(len(agents)), hired * (1 - riding)
    axes.barh(places, working, 0.7, color=WORKS, label="works")
    axes.barh(places, hired * riding, 0.7, working, color=RIDES, label="rides free")
    for at, agent in enumerate(agents):
        axes.text(
            1.02, at, offer_percent(agent.mean_share), va="center", transform=axes.get_yaxis_transform()
        )
    labels = (
        agent.name if agent.name and drawable(plain(agent.name)) else f"agent {agent.agent}"
        for agent in agents
    )
    axes.set_yticks(places, list(map(_text, labels)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, 1), ylim=(len(agents) - 0.4, -1.8), xlabel="hired when active (right: mean share)")
    axes.legend(loc="upper left", ncols=2, frameon=False, fontsize=9, borderpad=0)
    some = ", the most hired" * (len(profile["hired"]) > MOST_BARS)
    _tidy(axes, f"Under{_text(policy)}{some}")


class Panel(NamedTuple):
    description: str
    height: float
    draw: Callable[[Axes], None]


def profiles_panel(sections: list[Any]) -> Panel:
    return Panel("Performance profiles", 3.8, partial(draw_profiles, sections=sections))


def panels(section: Section) -> list[Panel]:
    """One instance's figures. Those of the agents are for the best policy that has a profile."""
    tall = max(3, 1.5 + 0.3 * len(main_rows(section)))
    found = [Panel("Each policy's share of the prophet", tall, partial(draw_shares, section=section))]
    if any(run["curve"] for run in section["runs"]):
        found.append(Panel("Learning curves", max(tall, 3.8), partial(draw_curves, section=section)))
    for policy, profile in list(profiles(section).items())[:1]:
        tall = 1.8 + 0.22 * len(most_hired(profile, MOST_BARS))
        bars, dots = (partial(draw, policy=policy, profile=profile) for draw in (draw_agents, draw_offers))
        found.append(Panel("How often each agent is hired, and at what share", tall, bars))
        if len(profile["hired"]) > MOST_BARS:
            found.append(Panel("The offers to all the agents", 5, dots))
    return found


def picture(shown: Sequence[Panel]) -> bytes:
    """Panels as one PNG, two to a row."""
    rows = [shown[at : at + 2] for at in range(0, len(shown), 2)]
    heights, data = [max(panel.height for panel in row) for row in rows], io.BytesIO()
    with warnings.catch_warnings(), matplotlib.style.context("default"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((PANEL_WIDTH * len(rows[0]), sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(rows), len(rows[0]), height_ratios=heights)
        for at, panel in enumerate(shown):
            panel.draw(figure.add_subfigure(grid[divmod(at, 2)]).add_subplot())
        figure.savefig(data, format="png", dpi=130)
    return data.getvalue()
