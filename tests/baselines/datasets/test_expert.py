"""The expert, against the same policies as evaluation plays them."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.explaining import play_once

SMALL, FIFTY, PLAIN = "OnlineContract-Coverage8-v0", "OnlineContract-Coverage50-v0", "OnlineContract-v0"
ONE = ce.Instance([1], [1], ce.Additive([10]))


class Posted(cb.Policy):
    deterministic = True

    def __init__(self, share):
        self.share = share

    def act(self, arrivals):
        return np.full(len(arrivals), self.share)


class Third(cb.Policy):
    """Keeps a state: it hires the third agent that it meets."""

    def start(self, episodes, rng):
        self.met = np.zeros(episodes)

    def act(self, arrivals):
        self.met += arrivals.active
        return np.where(self.met == 3, 0.01, 0)


def ending(env, expert, seed=0, **options):
    env.reset(seed=seed, options=options)
    while True:
        action = expert.act()
        assert env.action_space.contains(action)
        if (step := env.step(action))[2]:
            return step[4]


@pytest.mark.parametrize(
    ("source", "policy", "settings"),
    [
        (SMALL, "optimal", {"actions": "share"}),
        (SMALL, "optimal-safe", {"actions": "share", "include_inactive": True}),
        ("OnlineContract-Additive100-v0", "optimal", {"actions": "share"}),
        (FIFTY, "tuned-price", {"observation": "full"}),
        (FIFTY, "lookahead", {"order": "random"}),
        (FIFTY, "pretrained", {"actions": "share"}),
        (FIFTY, "pretrained", {"actions": "markup"}),
        ("OnlineContract-Laminar-v0", "laminar-safe", {}),
        (ce.Generator("xos", 6), "optimal", {"actions": "share"}),
    ],
)
@pytest.mark.slow
def test_it_plays_as_evaluation_does(source, policy, settings):
    env = gymnasium.make(PLAIN, instance=source, **settings)
    expert = cb.Expert(env, policy)
    for seed in range(3):
        _, account = play_once(source, policy, seed, settings.get("order"))
        contracts = ending(env, expert, seed)["contracts"][account.agents]
        assert contracts == pytest.approx(account.contracts, rel=1e-6)


@pytest.mark.parametrize(
    ("multiples", "share", "made"),
    [((1, 2, 3), 0.15, 0.2), ((3, 2), 0.2, 0.2), ((1, 2), 0.5, 0.2), ((1, 20), 0.3, 0.1), ((1,), 0, 0)],
)
def test_an_offer_that_is_no_level(multiples, share, made):
    env = gymnasium.make(PLAIN, instance=ONE, multiples=multiples)
    assert ending(env, cb.Expert(env, Posted(share)))["contracts"][0] == pytest.approx(made)


@pytest.mark.parametrize("actions", ["share", "markup"])
@pytest.mark.parametrize("share", [0, 0.1, 0.17])
def test_through_wrappers(actions, share):
    env = wrappers.NormalizeObservation(gymnasium.make(PLAIN, instance=ONE, actions=actions))
    ends = [np.full(1, end, env.action_space.dtype) for end in (-3, 5)]
    for each in (rescaled := wrappers.RescaleAction(env, *ends), wrappers.ClipAction(rescaled)):
        info = ending(each, cb.Expert(each, Posted(share)))
        assert info["contracts"][0] == pytest.approx(share, rel=1e-5, abs=0)
        assert info["workers"][0] == (share > 0)


def test_through_a_wrapper_with_whole_actions():
    env = gymnasium.make(PLAIN, instance=ONE, actions="share")
    env = wrappers.TransformAction(env, lambda k: np.array([(4 - k) / 8]), gymnasium.spaces.Discrete(5))
    assert ending(env, cb.Expert(env, "greedy"))["contracts"][0] == 0.125


def test_a_state_catches_up_with_the_learner():
    env = gymnasium.make(PLAIN, instance=SMALL, actions="share")
    expert = cb.Expert(env, Third)
    for _ in range(2):
        env.reset(options={"active": [1, 3, 4, 6]})
        env.step(np.array([0.3]))
        env.step(np.array([0.0]))
        assert [expert.act()[0], expert.act()[0]] == [0.01, 0.01]
        env.step(np.array([0.0]))
        assert expert.act()[0] == 0


def test_optimal_is_solved_again_after_another_offer():
    """Beside the first, a half share buys the second. That pays only if the first was underpaid."""
    env = gymnasium.make(PLAIN, instance=ce.Instance([1, 2], [1, 1], ce.Additive([10, 4])), actions="share")
    expert = cb.Expert(env, "optimal")
    for first, second in [(0.1, 0), (0.05, 0.5), (0, 0.5), (0.2, 0)]:
        env.reset()
        assert expert.act()[0] == pytest.approx(0.1)
        env.step(np.array([first], float))
        assert expert.act()[0] == pytest.approx(second)


def test_a_lottery_is_drawn_once_an_episode():
    env = gymnasium.make(PLAIN, instance=ce.Instance([1, 1], [1, 1], ce.Additive([9, 9])), actions="share")
    expert = cb.Expert(env, cb.Mixture("coin", [(0.5, Posted(0.2)), (0.5, Posted(0.3))]))
    assert {tuple(ending(env, expert, None)["contracts"]) for _ in range(20)} == {(0.2, 0.2), (0.3, 0.3)}


def test_on_forks_and_changed_instances():
    env = gymnasium.make(PLAIN, instance=ONE, actions="share")
    expert, bound = cb.Expert(env, "optimal"), cb.Expert(env, cb.make_policy("optimal", ONE))
    env.reset(options={"instance": ce.Instance([1, 1], [1, 1], ce.Additive([4, 20]))})
    with pytest.raises(cb.NotApplicableError, match="another instance"):
        bound.act()
    env.step(np.array([0.3]))
    assert expert.act()[0] == cb.Expert(env.unwrapped.fork(seed=0), "optimal").act()[0] == pytest.approx(0.05)


def vector(kind):
    if kind == "dummy":
        from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

        return VecNormalize(DummyVecEnv([lambda: gymnasium.make(SMALL, actions="share")] * 2))
    if kind == "sb3":
        from contract_train import ContractVecEnv

        return ContractVecEnv(SMALL, 2, actions="share")
    if kind == "ours":
        return wrappers.vector.RescaleAction(
            gymnasium.make_vec(SMALL, 2, actions="share"), -np.ones(1), np.ones(1)
        )
    rescale = [lambda env: wrappers.RescaleAction(env, -np.ones(1), np.ones(1))]
    return gymnasium.make_vec(SMALL, 2, kind, wrappers=rescale, actions="share")


@pytest.mark.parametrize("kind", ["ours", "sync", "async", "sb3", "dummy"])
def test_each_of_a_vector_has_its_own_state(kind):
    envs, sb3, endings = vector(kind), kind in ("sb3", "dummy"), []
    expert = cb.Expert(envs, Third())
    envs.seed(0) if sb3 else envs.reset(seed=0)
    envs.reset()
    for _ in range(30):
        step = envs.step(expert.act())
        for row in np.flatnonzero(step[2]):
            endings.append(
                [step[3][row][key] if sb3 else step[4][key][row] for key in ("active", "contracts")]
            )
    envs.close()
    assert len(endings) > 8
    for active, contracts in endings:
        assert np.flatnonzero(contracts).tolist() == np.flatnonzero(active)[2:3].tolist()


def test_misuse():
    with pytest.raises(ce.InputError, match="environment of contract-env"):
        cb.Expert(gymnasium.make("CartPole-v1"), "greedy")
    with pytest.raises(ce.InputError, match="did you mean 'greedy'"):
        cb.Expert(gymnasium.make(SMALL), "gready")
    with pytest.raises(ResetNeeded):
        cb.Expert(gymnasium.make(SMALL), "greedy").act()


def test_the_expert_learns_from_declines_and_earns_the_optimum():
    team = ce.Instance([0.1, 0.3, 0.2], [1] * 3, ce.Additive([1, 3, 2]), private={"shared": [0.5, 3]})
    env = gymnasium.make(PLAIN, instance=team, actions="share", declines=True)
    expert = cb.Expert(env, "optimal")
    earned = [ending(env, expert, costs=team.costs * factor)["utility"] for factor in (0.5, 3)]
    assert np.mean(earned) == pytest.approx(ce.optimal_online(team, declines=True).value)
    assert np.mean(earned) > ce.optimal_online(team).value * 1.01
