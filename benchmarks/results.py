"""Print the tables of docs/results.md for a finished sweep."""

import argparse
from pathlib import Path

from timing import table

import contract_baselines as cb
from contract_baselines.evaluation import in_full
from contract_baselines.evaluation.tables import Row as Section
from contract_baselines.evaluation.tables import interval
from contract_cli.figures import Panel, draw_curves
from contract_cli.figures import picture as png
from contract_cli.tables import main_rows, training_table
from contract_env.statistics import Estimate
from contract_train.sweeps.running import read_summary

FLOORS, LEARNER, TAUGHT = ("price-list", "planner"), "ppo", "warm-ppo"
LABELS = {"pretrained": "pretrained (taught)", LEARNER: "PPO from rewards", TAUGHT: "PPO, taught"}


def _short(instance: str) -> str:
    return instance.removeprefix("OnlineContract-").replace("-v0", "")


def _shares(section: Section) -> dict[str, Estimate]:
    return {
        row["name"]: Estimate(row["share"], row["share_low"], row["share_high"]) for row in main_rows(section)
    }


def leaderboard(sections: list[Section]) -> str:
    shares = {section["instance"]: _shares(section) for section in sections}
    names, ceilings = list(_shares(sections[0])), [section["ceiling"]["share"] for section in sections]
    scores = [cb.Score({instance: own[name] for instance, own in shares.items()}) for name in names]
    rows = [
        [_short(instance), *(in_full(own[name]) for name in names), f"{ceiling:.3f}"]
        for (instance, own), ceiling in zip(shares.items(), ceilings, strict=True)
    ]
    last = ["**Score**", *map(in_full, scores), f"{sum(ceilings) / len(ceilings):.3f}"]
    return table(["Instance", *(LABELS.get(name, f"`{name}`") for name in names), "Ceiling"], [*rows, last])


def gaps(sections: list[Section]) -> str:
    """The learners' paired leads."""
    pairs = [(LEARNER, FLOORS[0]), (LEARNER, FLOORS[1]), (TAUGHT, FLOORS[1])]
    rows = []
    for section in sections:
        named = {row["name"]: row for row in main_rows(section)}
        leads = (named[one]["lead"][other] for one, other in pairs)
        written = (interval(lead, sign="+") for lead in leads)
        rows.append([_short(section["instance"]), *written])
    return table(["Instance", *(f"{LABELS[one]} over `{other}`" for one, other in pairs)], rows)


def curve(section: Section, path: Path) -> None:
    path.write_bytes(png([Panel("Learning curves", 4, draw_curves, section)]))


def by_agent(section: Section) -> str:
    shares = {row["name"]: interval(row, "share") for row in main_rows(section)}
    header, rows = training_table(section)
    return table(
        ["Agent", "Share of the prophet", *map(str.capitalize, header[1:])],
        ([f"`{name}`", shares[name], *cells] for name, *cells in rows),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="what `contract-env sweep` wrote")
    parser.add_argument(
        "--picture", type=Path, help="where to draw the learning curve of a sweep on one instance"
    )
    arguments = parser.parse_args()
    if len(sections := read_summary(arguments.folder)["instances"]) == 1:
        print(by_agent(sections[0]))
        if arguments.picture:
            curve(sections[0], arguments.picture)
    else:
        print(leaderboard(sections), gaps(sections), sep="\n\n")
