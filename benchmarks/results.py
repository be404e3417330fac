"""Print a finished sweep as the Markdown table that docs/results.md shows for it."""

import argparse
from pathlib import Path

from timing import table

from contract_cli.reports.rows import Section, main_rows, overview_table, training_table
from contract_cli.tables import NONE, ratio
from contract_train.sweeps.running import read_summary


def _share(row: Section) -> str:
    """The share of the prophet, with the longer arm of its interval in thousandths."""
    if row["share"] is None:
        return NONE
    arm = max(row["share"] - row["share_low"], row["share_high"] - row["share"])
    return f"{row['share']:.3f}" + (f" ±{max(1, round(1000 * arm))}" if arm else "")


def _online(section: Section) -> str:
    """The online optimum's share, where both it and the prophet's mean are exact."""
    online, prophet = section["online"], section["prophet"]
    return (
        f"{online['value'] / prophet['mean']:.3f}"
        if online and online["exact"] and prophet["exact"]
        else NONE
    )


def by_instance(sections: list[Section]) -> str:
    (_, *names), rows = overview_table(sections, _share)
    return table(
        ["Instance", *(f"`{name}`" for name in names), "Online optimum"],
        (
            [instance.removeprefix("OnlineContract-").removesuffix("-v0"), *shares, _online(section)]
            for section, (instance, *shares) in zip(sections, rows, strict=True)
        ),
    )


def by_agent(section: Section) -> str:
    shares = {row["name"]: ratio(row, "share") for row in main_rows(section)}
    header, rows = training_table(section)
    filled = [at for at in range(1, len(header)) if any(row[at] != NONE for row in rows)]
    return table(
        ["Agent", "Share of the prophet", *(header[at].capitalize() for at in filled)],
        ([f"`{row[0]}`", shares[row[0]], *(row[at] for at in filled)] for row in rows),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="what `contract-env sweep` wrote")
    sections = read_summary(parser.parse_args().folder)["instances"]
    print(by_instance(sections) if len(sections) > 1 else by_agent(sections[0]))
