import pickle

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import contract_env as ce
from contract_env.catalogue import BUILT_IN
from contract_train import ContractVecEnv
from episodes import FIFTY, SMALL, same, steps


@pytest.mark.filterwarnings("error", "ignore:.*is out of date:DeprecationWarning")
@pytest.mark.parametrize("id", ["OnlineContract-v0", *BUILT_IN])
def test_sb3_checker(id):
    check_env(gymnasium.make(id).unwrapped)


@pytest.mark.parametrize("keywords", [{}, {"shaped": True, "order": "random", "resample": True}])
def test_the_same_trajectories_as_the_gymnasium_vector_environment(keywords):
    id, rng = "OnlineContract-Coverage8-v0", np.random.default_rng(0)
    ours, theirs = (
        ContractVecEnv(id, 6, 3, **keywords),
        gymnasium.make_vec(id, 6, autoreset_mode="same_step", **keywords),
    )
    steps = [((ours.reset(),), theirs.reset(seed=3))]
    for actions in rng.integers(8, size=(40, 6)):
        assert (np.array(ours.env_method("action_masks")) == theirs.action_masks()).all()
        steps.append((ours.step(actions), theirs.step(actions)))
    assert (steps[0][0][0] == steps[0][1][0]).all()
    for (seen, rewards, dones, infos), (want, paid, ended, _, info) in steps[1:]:
        assert (seen == want).all()
        assert (rewards == paid).all()
        assert (dones == ended).all()
        for row in np.flatnonzero(dones):
            assert (infos[row]["terminal_observation"] == info["final_obs"][row]).all()
            assert (infos[row]["workers"] == info["final_info"]["workers"][row]).all()
            assert infos[row]["episode"]["r"] == infos[row]["utility"] == info["final_info"]["utility"][row]
            assert infos[row]["TimeLimit.truncated"] is False


def test_options_replay_realisations_once():
    envs = ContractVecEnv(num_envs=2, seed=0)
    envs.set_options([{"active": [48]}, {"active": []}])
    envs.reset()
    assert envs.reset_infos == [{"agent": 48}, {"agent": -1}]
    envs.reset()
    assert all(0 <= info["agent"] < 48 for info in envs.reset_infos)
    assert envs.has_attr("action_masks")
    assert not envs.has_attr("anything_else")


def without_time(step):
    for info in step[3]:
        info.get("episode", {}).pop("t", None)
    return step


@pytest.mark.parametrize("keywords", [{}, {"info": "uniform"}, {"max_episode_steps": 3, "shaped": True}])
def test_the_same_as_sb3s_loop_over_monitors(keywords):
    options = [{"instance": FIFTY}, {"active": [3]}, {}]
    ours = ContractVecEnv(SMALL, 3, **keywords)
    theirs = DummyVecEnv([lambda: Monitor(gymnasium.make(SMALL, **keywords))] * 3)
    for envs in (ours, theirs):
        envs.reset()
        for row in range(3):
            envs.env_method("reset", seed=row, indices=row)
        envs.set_options(options)
    assert same((ours.reset(), ours.reset_infos), (theirs.reset(), theirs.reset_infos))
    for mine, want in zip(steps(ours, 40), steps(theirs, 40), strict=True):
        assert same(mine[0], want[0])
        assert mine[1] == pytest.approx(want[1])
        assert same(mine[2], want[2])
        for own, info in zip(mine[3], want[3], strict=True):
            episode, wanted = own.pop("episode", {}), info.pop("episode", {})
            assert episode == pytest.approx(wanted | ({"t": episode["t"]} if wanted else {}), abs=1e-6)
            assert own.keys() == info.keys()
            assert all(np.array_equal(own[key], info[key]) for key in own)


def test_lean_infos_have_what_sb3_reads():
    lean, full = ContractVecEnv(SMALL, 4, 0, lean=True), ContractVecEnv(SMALL, 4, 0)
    assert same(lean.reset(), full.reset())
    for mine, want in zip(map(without_time, steps(lean)), map(without_time, steps(full)), strict=True):
        assert same(mine[:3], want[:3])
        for own, info, done in zip(mine[3], want[3], want[2], strict=True):
            keys = ("TimeLimit.truncated", "terminal_observation", "episode") if done else ()
            assert same(dict(own), {key: info[key] for key in keys})


def test_one_list_of_realisations_for_all():
    envs, listed = ContractVecEnv(SMALL, 2, 0), [[agent] for agent in range(5)]
    envs.set_options({"realisations": listed})
    envs.reset()
    ended = [info for step in steps(envs, 3) for info in step[3] if info["realisation"] >= 0]
    assert [np.flatnonzero(info["active"]).tolist() for info in ended] == listed


def test_attributes_and_indices():
    envs = VecNormalize(ContractVecEnv(SMALL, 3, 0))
    envs.set_attr("level", 2, indices=[0, 2])
    assert envs.get_attr("level", np.int64(-1)) == [2]
    assert envs.get_attr("action_space", 0) == [envs.action_space]
    for index in (3, [-4], 0.5):
        with pytest.raises(ce.InputError, match="index"):
            envs.get_attr("instance", index)
    with pytest.raises(AttributeError, match="make another"):
        envs.set_attr("shaped", True)
    with pytest.raises(AttributeError, match="make another"):
        envs.unwrapped.settings = ce.Settings()
    with pytest.raises(ce.InputError, match="has 1 entries"):
        envs.set_options([{}])


def test_frames_are_those_of_single_environments():
    envs, single = (
        ContractVecEnv(SMALL, 2, 0, render_mode="rgb_array"),
        ce.OnlineContractEnv(SMALL, render_mode="rgb_array"),
    )
    envs.reset()
    envs.step(np.array([2, 2]))
    single.reset(seed=0)
    single.step(2)
    frame = single.render()
    assert same(envs.render()[: len(frame)], frame)
    assert envs.metadata["render_fps"] == single.metadata["render_fps"]


def test_unpickled_from_read_only_buffers():
    envs, buffers = ContractVecEnv(SMALL, 2, 0, resample=True, render_mode="ansi"), []
    envs.reset()
    data = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(each.raw()) for each in buffers])
    assert same(*((list(map(without_time, steps(each))), each.reset()) for each in (twin, envs)))
