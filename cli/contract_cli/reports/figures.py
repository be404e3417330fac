"""The figures of a report."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from contract_cli.reports.rows import Section, main_rows, seeds_of
from contract_cli.terminal import plain

BASELINE, GUIDE = "#6b7280", "#111827"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")


def _text(name: object) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return " " + plain(name)[:40].replace("$", r"\$")


def _colours(section: Section) -> dict[str, str]:
    return {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(seeds_of(section))}


def _tidy(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e5e7eb", linewidth=0.6)
    axes.set_axisbelow(True)


def draw_shares(axes: Axes, section: Section) -> None:
    rows, colours, seeds = (
        [row for row in main_rows(section) if row["share"] is not None],
        _colours(section),
        seeds_of(section),
    )
    for at, row in enumerate(rows):
        errors = [[row["share"] - row["share_low"]], [row["share_high"] - row["share"]]]
        axes.barh(
            at,
            row["share"],
            0.6,
            color=colours.get(row["name"], BASELINE),
            alpha=0.85,
            xerr=errors,
            capsize=3,
        )
        axes.text(1.02, at, f"{row['share']:.3f}", va="center", transform=axes.get_yaxis_transform())
        if len(own := seeds.get(row["name"], [])) > 1:
            axes.plot([seed["share"] for seed in own], [at] * len(own), "o", ms=4, mfc="white", mec=GUIDE)
    axes.axvline(1, color=GUIDE, linewidth=1, label="prophet")
    if known := [row["share"] / row["online_share"] for row in rows if row["online_share"]]:
        axes.axvline(known[0], color=GUIDE, linewidth=1, linestyle="--", label="online optimum")
    axes.set_yticks(range(len(rows)), [_text(row["name"]) for row in rows])
    axes.set(
        xlim=(0, 1.02), ylim=(len(rows) - 0.4, -1.1), xlabel="share of the prophet, with its 95% interval"
    )
    axes.legend(loc="upper left", ncols=2, frameon=False, fontsize=9, borderpad=0)
    _tidy(axes, "Policies")


def draw_curves(axes: Axes, section: Section) -> None:
    colours, labelled = _colours(section), set()
    for run in section["runs"]:
        points = [point for point in run["curve"] if point["share"] is not None]
        steps, share, low, high = (
            [point[key] for point in points] for key in ("steps", "share", "low", "high")
        )
        variant = run["training"]["variant"]
        label = (
            None if variant in labelled else _text(variant) + ", warm start" * run["training"]["warm_start"]
        )
        labelled.add(variant)
        axes.plot(steps, share, ".-", color=colours[variant], label=label)
        axes.fill_between(steps, low, high, color=colours[variant], alpha=0.12, linewidth=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="environment steps", ylabel="share of the prophet")
    if labelled:
        axes.legend(frameon=False, fontsize=9, loc="lower right")
    _tidy(axes, "Learning, on validation realisations")


def draw_offers(axes: Axes, run: Section) -> None:
    offers: dict[str, Any] = {key: np.array(values) for key, values in run["offers"].items()}
    shown = (offers["cost"] > 0) & (offers["value"] > 0) & (offers["active"] > 0)
    agent, value, price = (
        np.flatnonzero(shown),
        offers["value"][shown],
        offers["cost"][shown] / offers["value"][shown],
    )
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
            label=f"hired {fraction:.0%} of the time",
        )
    assert axes.figure is not None
    bar = axes.figure.colorbar(dots, ax=axes, ticks=[1, 1.1, 1.25, 1.5, 2, 3], format="%g", extend="max")
    bar.set_label("mean contract ÷ solo price")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="agent", ylabel="value ÷ solo price", yscale="log" if len(agent) else "linear")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False, fontsize=9)
    _tidy(axes, f"What{_text(run['training']['agent'])} offers to whom")


def picture(section: Section) -> bytes:
    """One instance's figures as a PNG. The offers are those of the first run."""
    figure = Figure((11, 8 if section["runs"] else 4), layout="constrained")
    panels = figure.subplot_mosaic(
        [["shares", "curves"], ["offers", "offers"]] if section["runs"] else [["shares"]]
    )
    draw_shares(panels["shares"], section)
    if section["runs"]:
        draw_curves(panels["curves"], section)
        draw_offers(panels["offers"], section["runs"][0])
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data, format="png", dpi=120)
    return data.getvalue()
