"""The tables of a report, as rows of text."""

from collections.abc import Mapping
from typing import Any

from contract_cli.tables import NONE, interval, label, ratio, results_table

Section = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]


def seeds_of(section: Section) -> dict[str, list[Section]]:
    """For each trained variant, the results of its seeds."""
    by_name = {row["name"]: row for row in section["policies"]}
    groups: dict[str, list[Section]] = {}
    for run in section["runs"]:
        groups.setdefault(run["training"]["variant"], []).append(by_name[run["training"]["agent"]])
    return groups


def main_rows(section: Section) -> list[Section]:
    """The baselines and the variants, without the single seeds."""
    seeds = {run["training"]["agent"] for run in section["runs"]} - seeds_of(section).keys()
    return [row for row in section["policies"] if row["name"] not in seeds]


def policy_table(section: Section) -> Table:
    return results_table({**section, "policies": main_rows(section)})


def _teacher_steps(training: Section) -> str:
    steps = training.get("teacher_steps")
    return f"{steps:,}" if steps else "not counted" if training["warm_start"] else NONE


def task_table(sections: list[Any]) -> Table:
    """A row for each task and a column for each variant, and last their interquartile means."""
    from contract_train.sweeps import task_scores

    scores = task_scores(sections)
    means = [scored.means for scored in scores.values()]
    rows = [[id, *(f"{each[id].mean:z.2f}" for each in means)] for id in means[0]]
    return ["task", *scores], [
        *rows,
        ["interquartile mean", *(f"{each.iqm:z.2f}" for each in scores.values())],
    ]


def conclusion(section: Section) -> str:
    """One sentence on the best policy."""
    from contract_env.common import TOLERANCE, money

    rows = sorted(
        (row for row in main_rows(section) if row["share"] is not None), key=lambda row: -row["mean"]
    )
    if not rows:
        return "Nothing can be earned here." if section["policies"] else "No policy was played."
    best, lead = rows[0], rows[0]["lead"][rows[1]["name"]] if len(rows) > 1 else None
    kept = money(best["mean"], section["prophet"]["mean"])
    earns = f"keeps {kept} on average, {best['share']:.1%} of what the prophet keeps"
    if lead is None:
        return f"{label(best)} {earns}."
    against = "ahead of" if lead["low"] > TOLERANCE else "and cannot be told apart from"
    return f"The best here is {label(best)}: it {earns}, {against} {label(rows[1])}."


def training_table(section: Section) -> Table:
    """Each variant: how it was trained, its spread over seeds, and its paired lead over the best baseline."""
    groups, rows = seeds_of(section), []
    best = max(
        (row for row in main_rows(section) if row["name"] not in groups),
        key=lambda row: row["mean"],
        default=None,
    )
    for row in main_rows(section):
        if row["name"] in groups:
            runs = [run["training"] for run in section["runs"] if run["training"]["variant"] == row["name"]]
            shares = [seed["share"] for seed in groups[row["name"]] if seed["share"] is not None]
            lead = best and row["lead"][best["name"]]
            rows.append(
                [
                    label(row),
                    f"{max(run.get('total_steps', run['steps']) for run in runs):,}",
                    _teacher_steps(runs[0]),
                    f"{max(run['seconds'] for run in runs):.0f}",
                    str(len(runs)),
                    f"{min(shares):.3f} to {max(shares):.3f}" if len(shares) > 1 else NONE,
                    interval(lead["mean"], lead["low"], lead["high"], "+.3f") if lead else NONE,
                ]
            )
    lead_over = f"lead over {best['name']}" if best else "lead"
    return ["agent", "steps", "teacher's steps", "seconds", "seeds", "share by seed", lead_over], rows


def _ceiling(section: Section) -> str:
    ceiling = section.get("ceiling")
    return f"{ceiling['share']:.3f} ({ceiling['kind']})" if ceiling and ceiling["share"] is not None else NONE


def overview_table(sections: list[Section]) -> Table:
    """Shares of the prophet: a row for each instance, and a column for each policy and for the ceiling."""
    shown = [{label(row): row for row in main_rows(section)} for section in sections]
    names = list(dict.fromkeys(name for rows in sorted(shown, key=len, reverse=True) for name in rows))
    ceilings = any(section.get("ceiling") for section in sections)
    return ["instance", *names, *["ceiling"] * ceilings], [
        [
            section["instance"],
            *(ratio(rows[name], "share") if name in rows else NONE for name in names),
            *[_ceiling(section)] * ceilings,
        ]
        for section, rows in zip(sections, shown, strict=True)
    ]
