"""The tables of runs, sweeps and agents. A section is the results on one instance, with its `runs`."""

from typing import TYPE_CHECKING, Any

from contract_baselines.evaluation import (
    Benchmark,
    Row,
    Table,
    heading,
    in_full,
    interval,
    label,
    notes,
    results_tables,
    tabulated,
)
from contract_cli.terminal import print_table, say
from contract_env.common import NONE, TOLERANCE, fixed, money, offer_percent

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 200


def print_results(results: Row) -> None:
    say(heading(results), "")
    for table in results_tables(results):
        print_table(*table)
    say(*notes(results))


def seeds_of(section: Row) -> dict[str, list[Row]]:
    """For each trained variant, how each of its seeds was trained and what it earned."""
    by_name, groups = {row["name"]: row for row in section["policies"]}, dict[str, list[Row]]()
    for run in section["runs"]:
        training = run["training"]
        groups.setdefault(training["variant"], []).append(by_name[training["agent"]] | training)
    return groups


def main_rows(section: Row) -> list[Row]:
    """The baselines and the variants, without the single seeds."""
    seeds = {run["training"]["agent"] for run in section["runs"]} - seeds_of(section).keys()
    return [row for row in section["policies"] if row["name"] not in seeds]


def _ranked(section: Row) -> list[Row]:
    return sorted(main_rows(section), key=lambda row: -row["mean"])


def conclusion(section: Row) -> str:
    """One sentence on the best policy."""
    if not (rows := [row for row in _ranked(section) if row["share"] is not None]):
        return "Nothing can be earned here." if section["policies"] else "No policy was played."
    best, *others = rows
    kept = money(best["mean"], section["prophet"]["mean"])
    earns = f"keeps {kept} on average, {best['share']:.1%} of what the prophet keeps"
    if not others:
        return f"{label(best)} {earns}."
    ahead = best["lead"][others[0]["name"]]["low"] > TOLERANCE
    against = "ahead of" if ahead else "and cannot be told apart from"
    return f"The best here is {label(best)}: it {earns}, {against} {label(others[0])}."


def training_table(section: Row) -> Table:
    """Each variant: how it was trained, its spread over seeds, and its paired lead over the best baseline."""
    groups, rows = seeds_of(section), []
    baselines = [row["name"] for row in _ranked(section) if row["name"] not in groups]
    for row in main_rows(section):
        if runs := groups.get(row["name"]):
            shares, taught = [run["share"] or 0 for run in runs], runs[0].get("teacher_steps")
            uncounted = "not counted" if runs[0]["warm_start"] else NONE
            rows.append(
                {
                    "trained agent": label(row),
                    "steps": money(max(run.get("total_steps", run["steps"]) or 0 for run in runs) or None),
                    "teacher's steps": money(taught) if taught else uncounted,
                    "seconds": fixed(max(run["seconds"] for run in runs), 0),
                    "seeds": str(len(runs)),
                    "lowest to highest share": f"{min(shares):.3f} to {max(shares):.3f}"
                    if len(runs) > 1
                    else NONE,
                    **{
                        f"lead over {best}": interval(row["lead"][best] or {}, sign="+")
                        for best in baselines[:1]
                    },
                }
            )
    return tabulated(rows)


def overview_table(sections: list[Any]) -> Table:
    """Shares of the prophet: a row for each instance, and a column for the ceiling and for each policy."""
    rows = []
    for section in sections:
        rows.append({"instance": section["instance"]})
        if ceiling := section.get("ceiling"):
            rows[-1]["ceiling"] = "at most " * (ceiling["kind"] != "exact") + fixed(ceiling["share"], 3)
        rows[-1] |= {label(row): interval(row, "share") for row in main_rows(section)}
    return tabulated(rows)


def task_scores(summary: Row) -> dict[str, Benchmark]:
    """Each variant's scores, as a sweep stored them."""
    return {variant: Benchmark.from_dict(stored) for variant, stored in summary["benchmark"].items()}


def task_table(summary: Row) -> Table:
    """A row for each task and a column for each variant, and last their interquartile means."""
    scores = task_scores(summary)
    means = [scored.means for scored in scores.values()]
    rows = [[id, *(in_full(each[id]) for each in means)] for id in means[0]]
    rows.append(["interquartile mean", *(in_full(each.iqm) for each in scores.values())])
    return ["task", *scores], rows


def agents_under(section: Row) -> dict[str, "pd.DataFrame"]:
    """For each policy that has an `offer_profile`, the best first: a frame with a row for each agent.

    A rate is NaN where there is nothing to take a part of. An earlier release stored counts, and no rates.
    """
    import pandas as pd

    profiles = {run["training"]["agent"]: run["offers"] for run in section["runs"]} | section.get(
        "profiles", {}
    )
    frames = {}
    for row in sorted(section["policies"], key=lambda row: -row["mean"]):
        if profile := profiles.get(row["name"]):
            agents = pd.DataFrame(profile)
            frames[row["name"]] = agents.assign(
                agent=agents.index,
                name=profile.get("names") or "",
                times_active=agents.active,
                mean_share=agents.mean_contract.where(agents.hired > 0),
                hire_rate=agents.get("hire_rate", agents.hired / agents.active),
                free_ride_rate=agents.get("free_ride_rate", (1 - agents.worked / agents.hired).clip(0)),
            ).astype({"hire_rate": float, "free_ride_rate": float})
    return frames


def most_hired(agents: "pd.DataFrame", count: int) -> "pd.DataFrame":
    """Everyone if they fit, and else those who are hired in the most episodes. They keep their order."""
    if len(agents) > count and agents.hired.any():
        agents = agents[agents.hired > 0]
    return agents.nlargest(count, "hired").sort_index()


def agent_table(agents: "pd.DataFrame") -> Table:
    def rate(value: float) -> str:
        return "<1%" if 0 < value < 0.005 else f"{value:.0%}" if value >= 0 else NONE

    return [
        "agent",
        "hired when active",
        "mean share when hired",
        "rides free when hired",
        "value alone",
        "cost",
        "times active",
    ], [
        [
            row.name or f"agent {row.agent}",
            rate(row.hire_rate),
            offer_percent(row.mean_share),
            rate(row.free_ride_rate),
            *map(money, (row.value, row.cost, row.active)),
        ]
        for row in most_hired(agents, MOST_ROWS).itertuples()
    ]
