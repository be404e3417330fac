"""Make a variant's intervals cover its training seeds as well as the episodes.

A variant's figure is the mean over its seeds. Evaluation's interval covers the episodes that they all
played. Student's interval for the spread between the seeds is added to it in quadrature, as in Banerjee's
interval for a sum of two means, which errs on the wide side.
"""

import math
from collections.abc import Sequence
from typing import Any

from contract_env.statistics import seed_arm, widened

Row = dict[str, Any]


def _arm(values: Sequence[Any]) -> float:
    return 0.0 if None in values else seed_arm(values)


def _widen(row: Row, keys: tuple[str, str, str], arm: float) -> None:
    mean, low, high = (row.get(key) for key in keys)
    if arm and mean is not None and low is not None and high is not None:
        row[keys[1]], row[keys[2]] = widened(mean, low, high, arm)
        if keys[0] == "mean":
            row["exact"] = False


def over_seeds(rows: list[Row], runs: list[Row]) -> list[Row]:
    """Widen the rows of `Results.to_dict` in place. Each of `runs` names its `variant` and its `agent`."""
    by_name, seeds = {row["name"]: row for row in rows}, dict[str, list[Row]]()
    for run in runs:
        seeds.setdefault(run["variant"], []).append(by_name[run["agent"]])
    for variant, own in seeds.items():
        row = by_name[variant]
        row["seeds"], low = len(own), row["share_low"]
        figures = [key.removesuffix("_low") for key in row if key.endswith("_low")]
        for keys in [("mean", "low", "high"), *((key, f"{key}_low", f"{key}_high") for key in figures)]:
            _widen(row, keys, _arm([seed.get(keys[0]) for seed in own]))
        if row.get("left") is not None:  # It is measured from the low end of the share.
            row["left"] += max(low, 0) - max(row["share_low"], 0)
        if row["competitive_ratio"] is not None:
            ends = {"": "share", "_low": "share_high", "_high": "share_low"}
            for suffix, key in ends.items():
                row[f"competitive_ratio{suffix}"] = 1 / row[key] if row["share_low"] > 0 else None
    arms = {variant: _arm([seed["share"] for seed in own]) for variant, own in seeds.items()}
    for row in rows:
        for other, lead in row["lead"].items():
            if lead:
                _widen(
                    lead, ("mean", "low", "high"), math.hypot(arms.get(row["name"], 0), arms.get(other, 0))
                )
    return rows
