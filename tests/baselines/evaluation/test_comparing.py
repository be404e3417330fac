import json
import random

import gymnasium
import numpy as np
import pytest
from scipy import stats

import contract_baselines as cb
import contract_env as ce
from brute import KINDS, Brute, random_spec
from contract_baselines.evaluation import one_instance
from contract_baselines.evaluation.playing import Arena
from contract_env.statistics import Sample, student

PAIR = ce.Instance([0.01, 0.1], [1, 0.1], ce.UnitDemand([0.1, 1]))


class Level(cb.Policy):
    settings = ce.Settings()
    deterministic = True

    def __init__(self, level):
        self.level, self.name = level, f"level {level}"

    def act(self, arrivals):
        return np.full(len(arrivals), self.level)


@pytest.mark.parametrize("kind", KINDS)
def test_small_instances_are_evaluated_exactly(kind):
    spec = random_spec(random.Random(kind), kind, 5)
    brute = Brute(spec)

    def solo_prices(active):
        contracts = [0] * 5
        for agent in sorted(active):
            value = brute.marginal(agent, frozenset())
            if value and sum(contracts) + brute.costs[agent] / value <= 1:
                contracts[agent] = brute.costs[agent] / value
        return contracts

    row = cb.evaluate(spec, [Level(1), "random"], episodes=50, online=False)["level 1"]
    want = brute.expectation(lambda active: max(brute.utilities(solo_prices(active), active)))
    assert row.utility.exact
    assert row.utility.mean == pytest.approx(float(want))
    assert row.share_paid.mean == pytest.approx(
        float(brute.expectation(lambda active: sum(solo_prices(active))))
    )


def test_every_figure_on_the_pair_where_a_free_rider_pays():
    coin = cb.Mixture("coin", [(0.25, Level(1)), (0.75, Level(0))])
    results = cb.evaluate(PAIR, [Level(1), coin])
    row = results["level 1"]
    figures = (
        row.utility,
        row.share,
        row.competitive_ratio,
        row.online_share,
        row.share_paid,
        row.team_size,
        row.free_riders,
    )
    assert [figure.mean for figure in figures] == pytest.approx(
        [0.161, 0.161 / 0.171, 0.171 / 0.161, 1, 0.11, 1.1, 0.1]
    )
    assert all(figure.exact and figure.low == figure.high for figure in figures)
    assert not row.safe
    assert results["coin"].utility == ce.Estimate.known(pytest.approx(0.161 / 4))
    assert row.lead["coin"].mean == pytest.approx(0.75 * 0.161 / 0.171)
    assert (
        json.loads(json.dumps(results.to_dict(), allow_nan=False))["policies"][0]["share"] == row.share.mean
    )


@pytest.mark.parametrize("exact", [False, None])
def test_intervals_cover_the_truth_95_times_in_100(exact):
    instance = ce.load_instance("OnlineContract-Additive8-v0", agents=4)
    truth = cb.evaluate(instance, [cb.Mixture("coin", [(0.5, Level(1)), (0.5, Level(0))])], online=False)[
        "coin"
    ]

    class Coin(cb.Policy):
        settings = ce.Settings()

        def start(self, episodes, rng):
            self.levels = rng.integers(2, size=episodes)

        def act(self, arrivals):
            return self.levels

    covered = np.zeros(2)
    for seed in range(300):
        row = cb.evaluate(instance, [Coin()], episodes=300, seed=seed, exact=exact, online=False).policies[0]
        covered += [
            got.low <= want.mean <= got.high
            for got, want in ((row.utility, truth.utility), (row.share, truth.share))
        ]
    assert covered / 300 == pytest.approx([0.95, 0.95], abs=0.04)


def test_a_plain_interval_is_students():
    values = np.random.default_rng(0).exponential(size=9)
    found = Sample.plain(9).mean(values)
    assert (found.low, found.high) == pytest.approx(
        stats.t.interval(0.95, 8, values.mean(), stats.sem(values))
    )


def test_all_policies_meet_the_same_realisations_and_orders_whoever_else_plays():
    id, options = "OnlineContract-Coverage50-v0", {"episodes": 200, "seed": 4, "order": "random"}
    together = cb.evaluate(id, ["random", "greedy", "greedy"], **options)
    assert together["greedy"].lead["greedy (2)"].mean == 0
    assert np.array_equal(together["greedy"].rows["utility"], together["greedy (2)"].rows["utility"])
    assert cb.evaluate(id, ["greedy"], **options)["greedy"].utility == together["greedy"].utility
    assert together.prophet == ce.expected_prophet(ce.load_instance(id), 200, 4)


def test_evaluation_agrees_with_playing_the_environment():
    id = "OnlineContract-Coverage50-v0"
    envs = gymnasium.make_vec(id, 4000, include_inactive=True)
    envs.reset(seed=0)
    steps = [envs.step(np.full(4000, 2 * (agent % 5 == 0)))[1] for agent in range(50)]

    class Fifth(Level):
        def act(self, arrivals):
            return 2 * (arrivals.agent % 5 == 0)

    found = cb.evaluate(id, [Fifth(0)], episodes=4000).policies[0].utility
    assert np.sum(steps, axis=0).mean() == pytest.approx(found.mean, abs=found.high - found.low)


def test_a_bracketed_prophet_widens_the_share_and_says_so(monkeypatch):
    id = "OnlineContract-Coverage200-v0"
    truth = cb.evaluate(id, ["greedy"], episodes=30)
    monkeypatch.setattr(one_instance, "work_for", lambda _: 3000)
    cut = cb.evaluate(id, ["greedy"], episodes=30)
    assert cut.prophet.mean < truth.prophet.mean < cut.prophet.upper_bound
    assert cut["greedy"].share.low < truth["greedy"].share.low
    assert "work limit" in cut.notes[0]


def test_an_agent_too_rare_for_a_plain_sample_is_counted():
    instance = ce.Instance([0] * 20 + [1], [0.5] * 20 + [1e-7], ce.Additive([1] * 20 + [1e8]))
    results = cb.evaluate(instance, ["greedy"], episodes=100, online=False)
    for found in (results.prophet, results["greedy"].utility):
        assert 18 < found.low < 20 < found.high < 22


def test_a_worthless_instance_has_no_ratios():
    row = cb.evaluate(
        ce.Instance([2], [0.5], ce.Additive([1])), ["tuned-price", "lookahead", "submodular"]
    ).policies[0]
    assert (row.utility.mean, row.share, row.competitive_ratio) == (0, None, None)


def test_arrivals_show_the_past_and_no_more():
    seen = []

    class Spy(cb.Policy):
        settings = ce.Settings(actions="share", include_inactive=True)

        def act(self, arrivals):
            seen.append((arrivals.agent[0], arrivals.active[0], arrivals.passed[0], arrivals.were_active[0]))
            return np.zeros(len(arrivals))

    cb.evaluate("OnlineContract-Coverage50-v0", [Spy()], episodes=2, order="random")
    for step, (_, _, passed, were_active) in enumerate(seen):
        assert set(np.flatnonzero(passed)) == {agent for agent, *_ in seen[:step]}
        assert set(np.flatnonzero(were_active)) == {agent for agent, active, *_ in seen[:step] if active}
    assert len(seen) == 50


@pytest.mark.parametrize("options", [{}, {"exact": False}, {"exact": False, "order": "random"}])
def test_a_rare_agent_who_is_seldom_hired_stays_inside_the_intervals(options):
    class Shy(cb.Policy):
        def act(self, arrivals):
            return 1e-6 * ((arrivals.agent < 2) | (self.rng.random(len(arrivals)) < 0.03))

    instance = ce.Instance([0, 0, 1e-3], [1, 1, 1e-9], ce.Additive([1, 1, 1e9]))
    covered = np.zeros(2)
    for seed in range(60):
        row = cb.evaluate(instance, [Shy], episodes=60, seed=seed, online=False, **options)["Shy"]
        covered += [row.utility.low < 2.03 < row.utility.high, row.share.low < 2.03 / 3 < row.share.high]
    assert (covered >= 54).all()


def test_the_tuned_price_waits_for_a_rare_agent():
    """Each of the crowd would take most of the rare agent's value."""
    instance = ce.Instance([0.6] * 20 + [1e8], [0.5] * 20 + [1e-8], ce.Additive([1] * 20 + [1e9]))
    found = cb.evaluate(instance, ["tuned-price"], episodes=200, online=False).policies[0]
    assert found.utility.mean == pytest.approx(9)


class LooksLate(Level):
    def __init__(self, level, observation, first):
        super().__init__(level)
        self.settings, self.first, self.seen = ce.Settings(observation=observation), first, []

    def act(self, arrivals):
        self.seen.append(arrivals.observation.copy() if len(self.seen) >= self.first else None)
        return super().act(arrivals)


@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("observation", ["features", "full"])
@pytest.mark.parametrize("first", [0, 1, 9])
def test_a_policy_that_looks_late_sees_what_an_environment_shows(order, observation, first):
    instance, rng = ce.Generator("coverage", 20).sample(0), np.random.default_rng(0)
    policy, arena = LooksLate(3, observation, first), Arena(instance, order)
    active, orders = rng.random((6, 20)) < np.linspace(0, 0.9, 6)[:, None], arena.orders(6, rng)
    arena.play(policy, active, orders, rng)
    for row, flags in enumerate(active):
        env = ce.OnlineContractEnv(instance, order=order, observation=observation)
        options = {"active": np.flatnonzero(flags), "order": None if orders is None else orders[row]}
        shown = [env.reset(options=options)[0], *(env.step(3)[0] for _ in range(flags.sum()))]
        for step in range(first, len(policy.seen)):
            np.testing.assert_array_equal(policy.seen[step][row], shown[min(step, len(shown) - 1)])
    assert len(policy.seen) > first


def test_progress_covers_building_solving_and_playing():
    seen = {}

    def note(label, done, total):
        seen.setdefault(label, []).append(done / total)

    cb.evaluate(
        ce.Generator("coverage", 24).sample(5), ["submodular", "price-list"], episodes=50, progress=note
    )
    assert list(seen) == ["budgeted optimum", "tuning price-list", "prophet", "submodular", "price-list"]
    assert all(parts[-1] == 1 and len(set(parts)) > 2 for parts in seen.values())
    assert all(seen[label] == sorted(seen[label]) for label in list(seen)[1:])


@pytest.mark.parametrize("freedom", [1, 7.5, 299, 300, 1999, 1e7])
def test_students_quantile_is_scipys(freedom):
    assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-12)
