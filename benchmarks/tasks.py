"""Measure the tasks, and train the published learners.

    python benchmarks/tasks.py anchors DIR    the shares that score 0 and 1, and the ceiling, for `TASKS`
    python benchmarks/tasks.py abilities DIR  the scores of the policies that lack each task's ability
    python benchmarks/tasks.py publish DIR    the files of `published`, and the manual's table and curves
    python benchmarks/tasks.py draw DIR       the manual's picture of an instance of each task

What is measured is kept in DIR, so a command that was stopped goes on from there.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from task_pictures import draw_curves, draw_instances, short
from task_rules import Table, best_threshold, lacking
from timing import table

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.evaluation.benchmarks import PUBLISHED
from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Validation

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SEEDS, CHECKPOINTS = (0, 1, 2), 5
LEARNERS = {"graph-ppo": {"policy": "graph"}, "sb3-ppo": {"policy": "mlp"}, "table": None}
"""Each one's keys for `train`. All the rest are the defaults."""
ABILITY_EPISODES, EXACT_UP_TO = 8192, 16


def kept(path: Path, measure: Callable[[], Any]) -> Any:
    """What `measure` gives, or gave in an earlier call."""
    if not path.exists():
        began, found = time.process_time(), measure()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found))
        print(f"{path.stem}, in {time.process_time() - began:.0f} s: {json.dumps(found):.300}", flush=True)
    return json.loads(path.read_text())


def shares(task: cb.Task, policies: list[Any], **options: Any) -> dict[str, Any]:
    return {row.name: astuple(row.share) for row in task.evaluate(policies, **options).policies}


def ceiling(task: cb.Task) -> float:
    """The online optimum's exact share of the prophet, or its share on the test episodes if that is more.

    It is 1 where the optimum cannot be found.
    """
    instances, settings = task.instances(), task.settings
    if instances[0].private or settings.order == "random" or instances[0].n > EXACT_UP_TO:
        return 1.0
    optima = [ce.optimal_online(each, settings.safe, stepwise=settings.safe) for each in instances]
    assert all(each.exact for each in optima)
    exact = sum(each.value for each in optima) / sum(ce.expected_prophet(each).mean for each in instances)
    return max(exact, shares(task, ["optimal"])["optimal"][0])


def anchors(folder: Path, tasks: list[cb.Task]) -> None:
    rows = []
    for task in tasks:
        stored = folder / short(task.id)
        [(rule, low)] = kept(stored / "rule.json", lambda t=task: shares(t, [best_threshold(t)])).items()
        best = kept(stored / "planner.json", partial(shares, task, ["planner"]))["planner"]
        top = kept(stored / "ceiling.json", partial(ceiling, task))
        rows.append(
            [short(task.id), rule, f"{low[0]:.4f}", f"{best[0]:.4f}", f"{np.ceil(top * 1e4) / 1e4:.4f}"]
        )
    print(table(["Task", "Threshold rule", "trivial", "best", "ceiling"], rows))


def in_full(found: ce.Estimate) -> str:
    return f"{found.mean:z.2f} ± {max(found.mean - found.low, found.high - found.mean, 0.01):.2f}"


def abilities(folder: Path, tasks: list[cb.Task]) -> None:
    rows = []
    for task in tasks:
        found = kept(
            folder / short(task.id) / "lacking.json",
            lambda t=task: shares(t, lacking(t), episodes=ABILITY_EPISODES),
        )
        for name, share in found.items():
            rows.append([short(task.id), name, in_full(ce.Estimate(*map(task.scale, share[:3])))])
    print(table(["Task", "Policy without the ability", "Score"], rows))


def run(task: cb.Task, name: str, seed: int, folder: Path) -> dict[str, Any]:
    """Train once, and play the last policy on the test instances."""
    if keys := LEARNERS[name]:
        usual = {
            "steps": task.budget,
            "checkpoints": CHECKPOINTS,
            "evaluation": {"policies": [], "episodes": 40},
        }
        ct.train(task.id, folder, resume=True, seed=seed, **usual, **keys)
        policy = ct.load_agent(folder)
        curve = policy.curve
    else:
        policy, validation = Table(task), Validation(make_job(task.id, {}))
        stages = policy.learn(task.id, seed, task.budget, CHECKPOINTS)
        curve = [{"steps": steps, **validation.score(policy)} for steps in stages]
    return {"share": shares(task, [policy]).popitem()[1], "steps": curve[-1]["steps"], "curve": curve}


def publish(folder: Path, tasks: list[cb.Task], names: list[str]) -> None:
    for name in names:
        runs = {task.id: list[Any]() for task in tasks}
        for task in tasks:
            for seed in SEEDS:
                place = folder / short(task.id) / f"{name}-{seed}"
                runs[task.id].append(kept(place.with_suffix(".json"), partial(run, task, name, seed, place)))
        if len(tasks) == len(cb.TASKS):
            measured = {id: [ce.Estimate(*each["share"]) for each in own] for id, own in runs.items()}
            text = json.dumps(cb.Benchmark.of_shares(measured, runs=runs).to_dict())
            rounded = json.loads(text, parse_float=lambda digits: round(float(digits), 4))
            (PUBLISHED / f"{name}.json").write_text(json.dumps(rounded) + "\n")


def report() -> None:
    """The table and the picture of the published runs."""
    scores = {name: cb.published(name) for name in LEARNERS}
    rows = [
        [short(id), *(f"{share:.3f}" for share in (task.trivial, task.best, task.ceiling))]
        + [in_full(scored.means[id]) for scored in scores.values()]
        for id, task in cb.TASKS.items()
    ]
    last = ["**Interquartile mean**", "", "", "", *(f"{scored.iqm:z.2f}" for scored in scores.values())]
    print(table(["Task", "Threshold rule", "Planner", "Ceiling", *(f"`{x}`" for x in scores)], [*rows, last]))
    draw_curves(scores, IMAGES / "task-curves.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", choices=["anchors", "abilities", "publish", "draw"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tasks", nargs="+", choices=list(map(short, cb.TASKS)), help="only these")
    parser.add_argument("--learners", nargs="+", choices=list(LEARNERS), help="only these")
    given = parser.parse_args()
    chosen = [task for id, task in cb.TASKS.items() if short(id) in (given.tasks or [short(id)])]
    torch.set_num_threads(1)
    if given.command == "publish":
        publish(given.folder, chosen, given.learners or list(LEARNERS))
        if not (given.tasks or given.learners):
            report()
    elif given.command == "draw":
        draw_instances(IMAGES / "tasks.png")
    else:
        {"anchors": anchors, "abilities": abilities}[given.command](given.folder, chosen)
