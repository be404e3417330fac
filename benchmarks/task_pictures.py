"""The two pictures of the tasks in the manual."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import contract_baselines as cb
import contract_env as ce
from contract_cli.figures import COLOURS, GUIDE

GROUPS = {"element": "elements", "block": "blocks", "clause": "clauses", "project": "projects"}
LEGEND: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False}


def short(id: str) -> str:
    return id.split("-")[1].removeprefix("Task")


def _panels(height: float) -> tuple[Figure, list[Axes]]:
    """Two columns, with a panel for each task."""
    figure = Figure(figsize=(8.5, height), layout="constrained")
    panels = list(figure.subplots(4, 2).flat)
    for axes, id in zip(panels, cb.TASKS, strict=True):
        axes.set_title(short(id), loc="left", fontweight="bold")
    return figure, panels


def _draw_instance(axes: Axes, task: cb.Task) -> None:
    """Agents stand in their order of arrival, at the height of their value. Their groups lie below."""
    env = gymnasium.make(task.id, parameters=task.tested_on)
    parts, instance = ce.split_plain(env.reset(seed=1)[0]), env.unwrapped.instance
    values, agents = instance.reward.singles, np.arange(instance.n)
    heights = 0.15 + 0.8 * np.sqrt(values / values.max())
    axes.bar(agents, heights, 0.7, color=COLOURS[0], alpha=0.35, label="value alone (on a compressed scale)")
    paid = heights * instance.costs / values
    axes.bar(agents, paid, 0.7, color=COLOURS[0], label="the part of it that is cost")
    if instance.private:
        low, high = (pick(instance.private.shared) * pick(instance.private.own[0]) for pick in (min, max))
        axes.vlines(agents, low * paid, high * paid, COLOURS[1], lw=2, label="range of the true cost")
    for agent in agents if instance.n <= 16 else ():
        axes.text(
            agent, heights[agent] + 0.03, f"{100 * instance.probabilities[agent]:.2g}%", ha="center", size=7
        )
    used = parts["link_agent"] >= 0
    members, groups = parts["link_agent"][used], parts["link_group"][used]
    centres = [members[groups == group].mean() for group in np.unique(groups)]
    places = (np.argsort(np.argsort(centres)) + 0.5) * instance.n / max(1, len(centres)) - 0.5
    axes.plot([members, places[groups]], [[0], [-0.6]], color=GUIDE, lw=0.6, alpha=0.6)
    if centres:
        axes.plot(places, [-0.6] * len(places), "s", color=COLOURS[2], ms=min(8, 160 / len(places)))
        kind = next(name for key, name in GROUPS.items() if parts[key])
        axes.text((instance.n - 1) / 2, -0.85, kind, ha="center", size=9)
    axes.set(ylim=(-0.9 if centres else -0.1, 1.15), xticks=[], yticks=[], frame_on=False)


def draw_instances(path: Path) -> None:
    figure, panels = _panels(9)
    for axes, task in zip(panels, cb.TASKS.values(), strict=True):
        _draw_instance(axes, task)
    handles = {
        name: line for axes in panels for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    title = "A bar is an agent, with its chance of being active. Where order is fixed, the leftmost is first."
    figure.legend(handles.values(), handles, title=title, **LEGEND)
    figure.savefig(path, dpi=100)


def draw_curves(scores: dict[str, cb.Benchmark], path: Path) -> None:
    figure, panels = _panels(9)
    for axes, id in zip(panels, cb.TASKS, strict=True):
        for colour, (name, scored) in zip(COLOURS, scores.items(), strict=False):
            steps, shares = np.transpose(scored.curves[id])
            axes.plot(steps.mean(1), shares.mean(1), ".-", color=colour, label=name)
            axes.fill_between(steps.mean(1), shares.min(1), shares.max(1), color=colour, alpha=0.2, lw=0)
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        axes.set(xlabel="steps", ylabel="share of the prophet", ylim=(0, 1))
    title = "On validation instances: the mean of three seeds, and their range"
    figure.legend(*panels[0].get_legend_handles_labels(), title=title, **LEGEND)
    figure.savefig(path, dpi=100)
