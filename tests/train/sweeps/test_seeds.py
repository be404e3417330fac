import math

import numpy as np
import pytest

from contract_train.sweeps.comparing import over_seeds

T_2 = 4.302653
"""Student's 97.5% point for two degrees of freedom."""


def row(name, share, arm):
    ends = {"": share, "_low": share - arm, "_high": share + arm}
    ratios = {f"{key}{end}": value for key in ("share", "competitive_ratio") for end, value in ends.items()}
    return {
        "name": name,
        "mean": share,
        "low": share - arm,
        "high": share + arm,
        "lead": {},
        "left": 1 - share + arm,
        **ratios,
    }


def widened(shares, arm):
    seeds = [row(f"seed {at}", share, arm) for at, share in enumerate(shares)]
    rows = [row("greedy", 0.5, arm), row("ppo", np.mean(shares), arm), *seeds]
    rows[0]["lead"]["ppo"] = {"mean": -0.4, "low": -0.4, "high": -0.4, "exact": True}
    return over_seeds(rows, [{"variant": "ppo", "agent": seed["name"]} for seed in seeds])


def test_the_spread_of_seeds_joins_that_of_episodes():
    greedy, ppo, *_ = widened([0.89, 0.9, 0.91], 0.02)
    seeds = T_2 * 0.01 / math.sqrt(3)
    assert (ppo["seeds"], ppo["share_high"]) == (3, pytest.approx(0.9 + math.hypot(0.02, seeds)))
    assert ppo["competitive_ratio_low"] == 1 / ppo["share_high"]
    assert ppo["left"] == pytest.approx(1 - ppo["share_low"])
    assert greedy["share_high"] == 0.52
    assert greedy["lead"]["ppo"]["low"] == pytest.approx(-0.4 - seeds)
    assert not greedy["lead"]["ppo"]["exact"]
    assert widened([0.9], 0.02)[1]["share_low"] == 0.88


def test_the_intervals_cover_the_mean_over_all_seeds():
    rng = np.random.default_rng(0)
    rows = [widened(rng.normal(0.9, 0.01, 3) + rng.normal(0, 0.002), 1.96 * 0.002)[1] for _ in range(500)]
    assert np.mean([row["share_low"] <= 0.9 <= row["share_high"] for row in rows]) > 0.93
