"""Advice under private costs and declines, against brute force and cases worked by hand."""

import itertools
import json
from functools import cache

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce

PRIVATE = {"own": [0.8, 1.5], "shared": [0.5, 2]}
SKILLS = ce.Coverage([60, 20, 70, 50], [[0, 1], [1, 2], [3]])
TEAM = ce.Instance([5, 6, 4], [1, 0.5, 0.75], SKILLS, names=["Ana", "Bo", "Cy"], private=PRIVATE)


def played(declines):
    """Follow the printed advice in every realisation: its probability, the advice met, and the ending."""

    @cache
    def ask(arrival, given):
        return cb.advise(TEAM, arrival=arrival, given=given, declines=declines)

    for shared, *own in itertools.product(PRIVATE["shared"], *[PRIVATE["own"]] * 3):
        for came in itertools.product([True], [True, False], [True, False]):
            costs, contracts, given, met = TEAM.costs * own * shared, np.zeros(3), (), []
            for agent in np.flatnonzero(came).tolist():
                advice = ask(agent, given)
                offer, adds = (
                    float(advice.offer[:-1]) / 100,
                    SKILLS.marginal(agent, np.flatnonzero(contracts)),
                )
                covered = offer * adds >= costs[agent] * (1 - 1e-9)
                contracts[agent] = offer * (covered or not declines)
                given += ((agent, advice.offer + " declined" * bool(offer - contracts[agent])),)
                met.append((advice, covered))
            chance = np.where(came, TEAM.probabilities, 1 - TEAM.probabilities).prod() / 16
            yield chance, met, ce.equilibrium(TEAM, contracts, np.flatnonzero(came), costs=costs)


@pytest.mark.parametrize("declines", [False, True])
def test_following_it_earns_the_optimum_and_every_figure_comes_true(declines):
    worlds, seen = list(played(declines)), {}
    best = ce.optimal_online(TEAM, declines=declines).value
    assert sum(chance * end.utility for chance, _, end in worlds) == pytest.approx(best, rel=1e-3)
    for chance, met, end in worlds:
        for advice, covered in met:
            row = chance, end.utility, covered, advice.arrival in end.workers
            seen.setdefault(id(advice), (advice, []))[1].append(row)
    for advice, rows in seen.values():
        weights, *columns = np.transpose(rows)
        utility, covered, works = (np.average(column, weights=weights) for column in columns)
        said = advice.prospects.offering if advice.share else advice.prospects.passing
        assert said.exact or declines
        assert said.mean == pytest.approx(utility, abs=1e-3 * utility + said.high - said.low)
        if advice.share:
            assert advice.effects.chance == pytest.approx(covered)
            found = advice.prospects.works
            assert found.mean == pytest.approx(works, abs=1e-9 + found.high - found.low)


def test_what_an_answer_teaches():
    """Ana costs 2, 3.75, 8 or 15. An offer worth 3 is declined half the time in a cheap market."""
    advice = cb.advise(TEAM, arrival="Bo", given={"Ana": "3.75% declined"}, declines=True)
    data = json.loads(json.dumps(advice.to_dict(), allow_nan=False))
    assert data["market"]["posterior"] == pytest.approx([1 / 3, 2 / 3])
    assert "at 1.5 times the stated costs on average, against 1.25 before" in advice.reasons[0]
    assert "The chance that Bo accepts is" in " ".join(advice.reasons)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"given": {"Ana": "1%"}, "declines": True}, "accepted an offer that is worth 0.8, .* at least 2"),
        ({"given": {"Ana": "20% declined"}, "declines": True}, "worth 16, .* at most 15"),
        ({"given": {"Ana": 0}, "cost_margin": "5%"}, "leave the margin out"),
        ({"given": {"Ana": 0}, "safe": True}, "safe"),
    ],
)
def test_what_has_no_meaning_is_refused(keywords, message):
    with pytest.raises(ce.InputError, match=message):
        cb.advise(TEAM, arrival="Bo", **keywords)


def test_at_known_costs_a_decline_is_a_pass():
    known = TEAM.replace(private=None)
    declined = cb.advise(known, arrival="Bo", given={"Ana": "30% declined"}, declines=True)
    assert declined.offer == cb.advise(known, arrival="Bo", given={"Ana": 0}).offer != "0%"
