"""Pictures of the two gaps."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_baselines.paper.claims import laminar_gap, xos_gap
from contract_env.statistics import Interval

PROPHET, FREE, SAFE = "#333333", "#0072B2", "#D55E00"
STRONGEST = "#009E73"
CAVEAT = "Finite sizes illustrate an asymptotic claim; they do not prove it."


def _panels(title: str, caption: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure((10, 4.4), dpi=110, layout="constrained")
    figure.suptitle(title)
    figure.supxlabel(f"{caption}\n{CAVEAT}", fontsize="small")
    left, right = (figure.add_subplot(1, 2, at, xscale="log", xlabel="agents") for at in (1, 2))
    for axes in (left, right):
        axes.grid(alpha=0.25)
    return figure, left, right


def _dots(axes: Axes, x: Sequence[int], estimates: Sequence[Interval], colour: str, label: str) -> None:
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in estimates]).T
    axes.errorbar(x, mean, (mean - low, high - mean), fmt="o", ms=4, capsize=3, color=colour, label=label)


def _png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", metadata={"Software": None})
    return data.getvalue()


def laminar_plot(seed: int) -> bytes:
    figure, left, right = _panels(
        f"The laminar gap: trees of degree {laminar_gap.DEGREE}, in random order",
        "Lines are exact; dots are simulated, with 95% intervals. "
        "The best safe policy earns at least what the depth rule does.",
    )
    trees = laminar_gap.points(seed)
    agents = [tree.agents for tree in trees]
    free = np.array([laminar_gap.free_share(tree.height) for tree in trees])
    safe = np.array([laminar_gap.safe_share(tree.height) for tree in trees])
    left.plot(agents, free, FREE, agents, safe, SAFE)
    _dots(left, agents, [tree.free for tree in trees], FREE, "hire-all")
    _dots(left, agents, [tree.safe for tree in trees], SAFE, "laminar-safe (π)")
    _dots(left, agents, [tree.best_safe for tree in trees], STRONGEST, "depth rule (safe)")
    left.set(ylabel="utility / leaves", ylim=(0, None))
    left.legend()
    right.plot(agents, free / safe, SAFE, label="over laminar-safe")
    right.plot(
        agents,
        free / [tree.best_safe.mean for tree in trees],
        STRONGEST,
        marker="o",
        ms=4,
        label="over the depth rule",
    )
    right.set(ylabel="hire-all over a safe policy", ylim=(1, None))
    right.legend()
    return _png(figure)


def xos_plot(seed: int) -> bytes:
    figure, left, right = _panels(
        "The XOS gap: the prophet pulls away from the online policies",
        "Dots are simulated, with 95% intervals. Solid lines are exact; dashed ones take loads as Poisson.",
    )
    grids = xos_gap.points(seed)
    sides, agents = sorted({*xos_gap.SIDES, *xos_gap.LARGE_SIDES}), [grid.side**2 for grid in grids]
    left.plot(np.square(sides), list(map(xos_gap.prophet_value, sides)), PROPHET)
    left.plot(np.square(sides), list(map(xos_gap.safe_value, sides)), SAFE)
    _dots(
        left,
        [side**2 for side in xos_gap.LARGE_SIDES],
        xos_gap.two_column_points(seed),
        STRONGEST,
        "two columns",
    )
    _dots(left, agents, [grid.prophet for grid in grids], PROPHET, "prophet")
    _dots(left, agents, [grid.columns for grid in grids], FREE, "xos-columns")
    _dots(left, agents, [grid.safe for grid in grids], SAFE, "xos-safe")
    left.set(ylabel="expected utility", ylim=(0, None), title="Sizes that can be played")
    left.legend()
    digits = np.unique(np.geomspace(2, 300, 30).round().astype(int))
    sides = [10**exponent for exponent in digits.tolist()]
    right.plot(2 * digits, list(map(xos_gap.prophet_value, sides)), PROPHET)
    right.plot(2 * digits, list(map(xos_gap.columns_limit, sides)), FREE, linestyle="--")
    right.plot(2 * digits, list(map(xos_gap.safe_limit, sides)), SAFE, linestyle="--")
    right.set(xlabel="agents", yscale="log", title="The paper's policies, by formula")
    right.set_xticks(ticks := [4, 10, 30, 100, 600], [f"$10^{{{tick}}}$" for tick in ticks])
    right.set_yticks(ticks := [1, 2, 5, 10, 20, 50], list(map(str, ticks)))
    right.minorticks_off()
    return _png(figure)


PLOTS = {"laminar-gap.png": laminar_plot, "xos-gap.png": xos_plot}
