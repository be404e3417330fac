import copy
import pickle
import random

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, random_spec
from contract_env.envs.observations.features import WIDTH
from contract_env.envs.observations.rivals import (
    CONTENDER,
    LEVEL_COLUMNS,
    RIVAL_COLUMNS,
    SUMMARY_COLUMNS,
    split_rivals,
)
from contract_env.instances.varied import VARIED_KINDS, Varied

N = 12


def watch(env, levels, **options):
    seen, over = [env.reset(seed=0, options=options)[0]], False
    for level in levels:
        if not over:
            observation, _, over, _, _ = env.step(level)
            seen.append(observation)
    return np.array(seen)


def named(observation):
    summary, rivals, levels = split_rivals(observation)
    return (
        dict(zip(SUMMARY_COLUMNS, summary[WIDTH:], strict=True)),
        dict(zip(RIVAL_COLUMNS, rivals.T, strict=True)),
        dict(zip(LEVEL_COLUMNS, levels.T, strict=True)),
    )


def first_sight(instance, **settings):
    env = ce.OnlineContractEnv(instance, observation="rivals", **settings)
    return named(env.reset(options={"active": [0]})[0])


@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("kind", VARIED_KINDS)
def test_nothing_depends_on_who_comes_later_or_in_what_order(kind, order):
    rng, contenders = random.Random(kind), 0
    for seed in range(4):
        env = ce.OnlineContractEnv(Varied(N, kinds=[kind]).sample(seed), observation="rivals", order=order)
        first = rng.sample(range(N), N) if order == "random" else list(range(N))
        second, levels = first[:5] + rng.sample(first[5:], N - 5), rng.choices([0, 0, 1, 3], k=4)
        orders = [{"order": first}, {"order": second}] if order == "random" else [{}, {}]
        all_come = watch(env, levels, active=first, **orders[0])
        few_come = watch(env, levels, active=second[: 5 + seed], **orders[1])
        np.testing.assert_array_equal(all_come[:, WIDTH:], few_come[:, WIDTH:])
        contenders += all_come[:, CONTENDER].sum()
    assert contenders >= 4


@pytest.mark.parametrize("kind", KINDS)
def test_it_starts_with_the_features_and_leaves_the_episode_alone(kind):
    rng = random.Random(kind)
    for _ in range(3):
        spec, levels = random_spec(rng, kind, 7), rng.choices(range(8), k=7)
        seen = watch(ce.OnlineContractEnv(spec, observation="rivals", include_inactive=True), levels)
        np.testing.assert_array_equal(
            seen[:, :WIDTH], watch(ce.OnlineContractEnv(spec, include_inactive=True), levels)
        )


@pytest.mark.parametrize("kind", ["coverage", "communities", "hubs"])
def test_rounding_breaks_no_tie_between_agents_who_cover_as_much(kind):
    rng = random.Random(kind)
    for seed in range(4):
        reward = Varied(30, kinds=[kind]).sample(seed).reward
        levels, seen = rng.choices([0, 0, 0, 2, 4], k=20), []
        for factor in (1, 1e-12, 1e12 / 7):
            unit = ce.Coverage([factor] * len(reward.weights), reward.covers)
            instance = ce.Instance([0.3 * factor] * 30, [0.5] * 30, unit)
            seen.append(watch(ce.OnlineContractEnv(instance, observation="rivals"), levels)[:, WIDTH:])
        np.testing.assert_allclose(seen[1:], [seen[0]] * 2, atol=1e-5)


def test_a_rival_and_the_levels_that_survive_it_are_as_worked_by_hand():
    """Agent 1 comes half the time and covers one of agent 0's five elements. Agent 2 overlaps nobody."""
    reward = ce.Coverage([1] * 14, [range(5), range(4, 9), range(9, 14)])
    summary, rivals, levels = first_sight(ce.Instance([0.25] * 3, [1, 0.5, 1], reward))
    assert rivals["chance"].tolist() == [0.5, 0, 0, 0, 0, 0]
    assert (rivals["takes"][0], rivals["loses"][0]) == pytest.approx((0.2, 0.2))
    assert (summary["final_marginal"], summary["eroded"]) == pytest.approx((0.9, 0.5))
    # Solo price and break-even are the same, and the multiples 1.25 and above survive.
    assert levels["open"].tolist() == [1, 1, 0, 1, 1, 1, 1, 1]
    assert levels["outgrown"] == pytest.approx([0, 0.5, 0, 0.5, 0, 0, 0, 0])
    assert levels["gain"].argmax() == 4
    # A pass earns 0.95 × 5, or 0.9 × 10. With agent 0 at 1/16 that is 0.8875 × 10, or 0.825 × 14.
    gain, stake = (0.8875 * 10 + 0.825 * 14 - 0.95 * 5 - 0.9 * 10) / 2, 5 * 0.925
    assert levels["gain"][4] == pytest.approx(gain / (gain + stake / 2), abs=0.005)


def test_an_agent_who_is_sure_to_be_displaced_gains_nothing():
    summary, _, levels = first_sight(ce.Instance([0.05, 0.1], [1, 1], ce.UnitDemand([1, 2])))
    assert summary["contender"] == 1
    assert levels["gain"][1] < 0


def test_under_xos_only_the_clause_that_will_win_is_worth_backing():
    def backing(chance):
        reward = ce.XOS([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]])
        return first_sight(ce.Instance([0.05] * 5, [1, 1, chance, chance, chance], reward))[2]["clause_gain"][
            1
        ]

    assert backing(1) < 0 < backing(0.1)


def test_a_python_reward_is_seen_as_its_table_is():
    table = ce.Generator("table", 6, price=0.1).sample(0)
    function = table.replace(reward=ce.SetFunction(6, table.reward, submodular=True))
    seen = [
        watch(ce.OnlineContractEnv(instance, observation="rivals"), [4, 0, 5], active=range(6))
        for instance in (table, function)
    ]
    np.testing.assert_allclose(*seen, atol=1e-5)


@pytest.mark.parametrize("source", [ce.Generator("coverage", N, price=0.1), Varied(N)])
def test_lanes_that_draw_new_instances_see_what_a_new_environment_would(source):
    envs = ce.OnlineContractVectorEnv(3, source, observation="rivals", include_inactive=True)
    envs.reset(seed=0)
    for _ in range(4):
        for _ in range(N + 1):  # An episode, and the step that starts the next.
            seen = envs.step(np.full(3, 2))[0]
        for lane in range(3):
            alone = ce.OnlineContractEnv(
                envs.engine.instance(lane), observation="rivals", include_inactive=True
            )
            active = envs.engine._realisations.data["active"][lane]
            np.testing.assert_array_equal(seen[lane], alone.reset(options={"active": active})[0])


@pytest.mark.parametrize("source", [Varied(N).sample(0), Varied(N)])
def test_copies_and_forks_go_on_as_the_original(source):
    env = ce.OnlineContractEnv(source, observation="rivals", include_inactive=True)
    env.reset(seed=0)
    env.step(2)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    forks = [env.fork(seed=seed) for seed in range(8)]
    seen = env.step(2)[0]
    for twin in twins:
        np.testing.assert_array_equal(twin.step(2)[0], seen)
    active = ce.FEATURES.index("active")
    alike = [other for fork in forks if (other := fork.step(2)[0])[active] == seen[active]]
    assert alike
    np.testing.assert_array_equal(alike, [seen] * len(alike))
    forks[0].reset(seed=5)
    np.testing.assert_array_equal(env.step(2)[0], twins[0].step(2)[0])
