"""Print the tables of docs/results.md: those of a finished sweep, or that of the small instances."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from timing import table

import contract_baselines as cb
from contract_baselines.evaluation.tables import Row as Section
from contract_baselines.evaluation.tables import interval
from contract_cli.figures import BASELINE, COLOURS, GUIDE, Panel, draw_curves
from contract_cli.figures import picture as png
from contract_cli.tables import main_rows, training_table
from contract_env.statistics import Estimate
from contract_train.sweeps.running import read_summary

SMALL = ("Coverage8", "UnitDemand8", "KDemand8", "Partition8", "Xos8", "Table8", "NotSafe", "FourAgents")
ON_SMALL = ("tuned-price", "lookahead", "pretrained", "price-list", "planner")
FLOORS, LEARNER, TAUGHT = ("price-list", "planner"), "ppo", "warm-ppo"
MARKS = {
    "tuned-price": (BASELINE, "x"),
    "pretrained": (COLOURS[3], "D"),
    "price-list": (COLOURS[5], "s"),
    "planner": (COLOURS[0], "s"),
    LEARNER: (COLOURS[1], "o"),
    TAUGHT: (COLOURS[2], "o"),
}


LABELS = {"pretrained": "pretrained (taught)", LEARNER: "PPO from rewards", TAUGHT: "PPO, taught"}


def _short(instance: str) -> str:
    return instance.removeprefix("OnlineContract-").replace("-v0", "")


def _share(share: Estimate | cb.Score, digits: int = 3) -> str:
    """With the longer arm of its interval, in units of the last digit."""
    arm = max(share.mean - share.low, share.high - share.mean)
    return f"{share.mean:z.{digits}f}" + (f" ±{max(1, round(10**digits * arm))}" if arm else "")


def _shares(section: Section) -> dict[str, Estimate]:
    return {
        row["name"]: Estimate(row["share"], row["share_low"], row["share_high"]) for row in main_rows(section)
    }


def leaderboard(sections: list[Section]) -> str:
    shares = {section["instance"]: _shares(section) for section in sections}
    names, ceilings = list(_shares(sections[0])), [section["ceiling"]["share"] for section in sections]
    scores = [cb.Score({instance: own[name] for instance, own in shares.items()}) for name in names]
    rows = [
        [_short(instance), *(_share(own[name]) for name in names), f"{ceiling:.3f}"]
        for (instance, own), ceiling in zip(shares.items(), ceilings, strict=True)
    ]
    last = ["**Score**", *map(_share, scores), f"{sum(ceilings) / len(ceilings):.3f}"]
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


def picture(sections: list[Section], path: Path) -> None:
    """A row for each instance: each policy with its interval, and what no online policy can reach."""
    figure = Figure(figsize=(8.5, 5.5), layout="constrained")
    axes, places = figure.subplots(), range(len(sections))
    ceilings = [section["ceiling"]["share"] for section in sections]
    beyond = [1 - ceiling for ceiling in ceilings]
    axes.barh(places, beyond, 0.9, ceilings, color="#e5e7eb", label="above the ceiling")
    axes.vlines(ceilings, [at - 0.45 for at in places], [at + 0.45 for at in places], GUIDE)
    for lane, (name, (colour, marker)) in enumerate(MARKS.items()):
        shares = [_shares(section)[name] for section in sections]
        arms = [[share.mean - share.low for share in shares], [share.high - share.mean for share in shares]]
        heights = [at + 0.14 * (lane - 2.5) for at in places]
        means = [share.mean for share in shares]
        axes.errorbar(
            means, heights, xerr=arms, fmt=marker, color=colour, markersize=4, label=LABELS.get(name, name)
        )
    axes.set_yticks(places, [_short(section["instance"]) for section in sections])
    axes.set_yticks([at + 0.5 for at in places], minor=True)
    axes.set(
        xlabel="share of the prophet, with its 95% interval", xlim=(None, 1), ylim=(len(places) - 0.5, -0.5)
    )
    axes.grid(axis="y", which="minor", color="#e5e7eb")
    axes.tick_params(axis="y", which="both", length=0)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def by_agent(section: Section) -> str:
    shares = {row["name"]: interval(row, "share") for row in main_rows(section)}
    header, rows = training_table(section)
    return table(
        ["Agent", "Share of the prophet", *map(str.capitalize, header[1:])],
        ([f"`{name}`", shares[name], *cells] for name, *cells in rows),
    )


def small() -> str:
    rows = []
    for name in SMALL:
        results = cb.evaluate(f"OnlineContract-{name}-v0", ON_SMALL)
        if not (results.online and results.online.exact):
            raise SystemExit(f"{name} has no exact online optimum")
        values = [*(row.utility.mean for row in results.policies), results.online.value]
        rows.append([name, *(f"{value / results.prophet.mean:.3f}" for value in values)])
    return table(["Instance", *(f"`{name}`" for name in ON_SMALL), "Online optimum"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="what `contract-env sweep` wrote")
    parser.add_argument("--picture", type=Path, help="where to draw the leaderboard, or the learning curve")
    arguments = parser.parse_args()
    if not arguments.folder:
        print(small())
    elif len(sections := read_summary(arguments.folder)["instances"]) == 1:
        print(by_agent(sections[0]))
        if arguments.picture:
            curve(sections[0], arguments.picture)
    else:
        print(leaderboard(sections), gaps(sections), sep="\n\n")
        if arguments.picture:
            picture(sections, arguments.picture)
