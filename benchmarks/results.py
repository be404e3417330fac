"""Print the table of docs/results.md for a finished sweep, or draw the learning curve of a run."""

import argparse
from pathlib import Path

from timing import table

from contract_baselines.evaluation.tables import Row, interval
from contract_cli.figures import Panel, draw_curves, picture
from contract_cli.tables import main_rows
from contract_train.sweeps.running import read_summary


def learners(sections: list[Row]) -> str:
    """A column for each instance: each policy's share, and then each learner's paired lead over the list."""
    columns = [{row["name"]: row for row in main_rows(section)} for section in sections]
    shares = [[name, *(interval(own[name], "share") for own in columns)] for name in columns[0]]
    leads = [
        [f"Lead of {name}", *(interval(own[name]["lead"]["price-list"], sign="+") for own in columns)]
        for name, row in columns[0].items()
        if row.get("seeds")
    ]
    return table(["Policy", *(section["instance"] for section in sections)], shares + leads)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="what `contract-env sweep` or `train` wrote")
    parser.add_argument("--picture", type=Path, help="where to draw the first instance's learning curves")
    arguments = parser.parse_args()
    sections = read_summary(arguments.folder)["instances"]
    print(learners(sections))
    if arguments.picture:
        arguments.picture.write_bytes(picture([Panel("Learning curves", 4, draw_curves, sections[0])]))
