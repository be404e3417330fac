"""The tables of a report, as rows of text."""

from collections.abc import Callable, Mapping
from typing import Any

from contract_cli.tables import NONE, interval, ratio, results_table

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
                    row["name"],
                    "yes" if runs[0]["warm_start"] else "no",
                    f"{runs[0]['steps']:,}",
                    f"{max(run['seconds'] for run in runs):.0f}",
                    str(len(runs)),
                    f"{min(shares):.3f} to {max(shares):.3f}" if len(shares) > 1 else NONE,
                    interval(lead["mean"], lead["low"], lead["high"], "+.3f") if lead else NONE,
                ]
            )
    lead_over = f"lead over {best['name']}" if best else "lead"
    return ["agent", "warm start", "steps", "seconds", "seeds", "share by seed", lead_over], rows


def _ceiling(section: Section) -> str:
    ceiling = section.get("ceiling")
    return f"{ceiling['share']:.3f} ({ceiling['kind']})" if ceiling and ceiling["share"] is not None else NONE


def overview_table(
    sections: list[Section], cell: Callable[[Section], str] = lambda row: ratio(row, "share")
) -> Table:
    """Shares of the prophet: a row for each instance, and a column for each policy and for the ceiling."""
    shown = [{row["name"]: row for row in main_rows(section)} for section in sections]
    names = list(dict.fromkeys(name for rows in sorted(shown, key=len, reverse=True) for name in rows))
    ceilings = any(section.get("ceiling") for section in sections)
    return ["instance", *names, *["ceiling"] * ceilings], [
        [
            section["instance"],
            *(cell(rows[name]) if name in rows else NONE for name in names),
            *[_ceiling(section)] * ceilings,
        ]
        for section, rows in zip(sections, shown, strict=True)
    ]
