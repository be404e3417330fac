"""Pictures of the two gaps."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_baselines.paper.claims import gaps
from contract_env.common import FloatArray
from contract_env.statistics import Interval

PROPHET, FREE, SAFE, OURS = "#333333", "#0072B2", "#D55E00", "#009E73"


def _panels(title: str, caption: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure((10, 4.4), dpi=110, layout="constrained")
    figure.suptitle(title)
    figure.supxlabel(
        f"{caption}\nFinite sizes illustrate an asymptotic claim; they do not prove it.", size="small"
    )
    left, right = figure.subplots(1, 2, subplot_kw={"xscale": "log", "xlabel": "agents"})
    return figure, left, right


def _dots(axes: Axes, x: list[int], estimates: list[Interval], colour: str, label: str) -> FloatArray:
    """Draw estimates with their intervals, and return their means."""
    found = np.array([(each.mean, each.low, each.high) for each in estimates]).T
    axes.errorbar(x, found[0], abs(found[1:] - found[0]), fmt="o", ms=4, capsize=3, color=colour, label=label)
    return np.asarray(found[0])


def _png(figure: Figure) -> bytes:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.legend()
    figure.savefig(data := io.BytesIO(), format="png", metadata={"Software": None})
    return data.getvalue()


def laminar_plot(seed: int) -> bytes:
    """Theorem 2, as a PNG."""
    figure, left, right = _panels(
        f"The laminar gap: trees of degree {gaps.DEGREE}, in random order",
        "Lines are exact; dots are simulated, with 95% intervals. "
        "The best safe policy lies between the depth rule and the ceiling.",
    )
    trees = [gaps.tree_results(height, seed) for height in gaps.HEIGHTS]
    agents = [gaps.DEGREE ** (height + 1) // (gaps.DEGREE - 1) for height in gaps.HEIGHTS]
    free, safe = (np.vectorize(share)(gaps.HEIGHTS) for share in (gaps.free_share, gaps.safe_share))
    left.plot(agents, free, FREE, agents, safe, SAFE)
    right.plot(agents, free / safe, SAFE, label="over laminar-safe")
    _dots(left, agents, gaps.utilities(trees, "hire-all"), FREE, "hire-all")
    for found, colour, label in (
        ([gaps.safe_ceiling(height, seed) for height in gaps.HEIGHTS], PROPHET, "safe ceiling"),
        (gaps.utilities(trees, "depth rule"), OURS, "depth rule"),
    ):
        right.plot(
            agents,
            free / _dots(left, agents, found, colour, label),
            "o",
            color=colour,
            label=f"over the {label}",
        )
    _dots(left, agents, gaps.utilities(trees, "laminar-safe"), SAFE, "laminar-safe")
    left.set(ylabel="utility / leaves", ylim=(0, None))
    right.set(ylabel="hire-all over a safe policy", ylim=(1, None))
    return _png(figure)


def xos_plot(seed: int) -> bytes:
    """Theorem 3, as a PNG."""
    figure, left, right = _panels(
        "The XOS gap: the prophet pulls away from the online policies",
        "Dots are simulated, with 95% intervals. Solid lines are exact; dashed ones take loads as Poisson.",
    )
    sides = [*gaps.SIDES, 300, 1000, gaps.LARGE_SIDE]
    for value, colour in ((gaps.prophet_value, PROPHET), (gaps.safe_value, SAFE)):
        left.plot(np.square(sides), list(map(value, sides)), colour)
    left.plot(np.square(sides), list(map(gaps.two_columns_value, sides)), OURS, label="two columns")
    grids, agents = [gaps.grid_results(side, seed) for side in gaps.SIDES], [side**2 for side in gaps.SIDES]
    _dots(left, agents, [each.prophet for each in grids], PROPHET, "prophet")
    for policy, colour in (("xos-columns", FREE), ("xos-safe", SAFE)):
        _dots(left, agents, gaps.utilities(grids, policy), colour, policy)
    left.set(ylabel="expected utility", ylim=(0, None), title="Up to 9 million agents")
    digits = np.geomspace(2, 300, 30).astype(int)
    for value, colour, style, label in (
        (gaps.prophet_value, PROPHET, "-", "prophet"),
        (gaps.columns_limit, FREE, "--", "xos-columns"),
        (gaps.safe_limit, SAFE, "--", "xos-safe"),
    ):
        right.plot(2 * digits, [value(10**x) for x in digits.tolist()], style, color=colour, label=label)
    right.set(yscale="log", title="The paper's policies, by formula")
    right.set_xticks(ticks := [4, 10, 30, 100, 600], [f"$10^{{{tick}}}$" for tick in ticks])
    right.set_yticks(ticks := [1, 2, 5, 10, 20, 50], map(str, ticks))
    right.minorticks_off()
    return _png(figure)


PLOTS = {"laminar-gap.png": laminar_plot, "xos-gap.png": xos_plot}
