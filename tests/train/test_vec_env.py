import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env

from contract_env.catalogue import BUILT_IN
from contract_train import ContractVecEnv


@pytest.mark.filterwarnings("error")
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
