import gymnasium
import pytest
import torch
from stable_baselines3.common.env_checker import check_env
from torchrl.envs import GymEnv, check_env_specs

import contract_env as ce

ID = "OnlineContract-Coverage8-v0"


@pytest.mark.parametrize(
    "example", ["sb3_ppo", "maskable_ppo", "rl_zoo", "torchrl_ppo", "tianshou_dqn", "torch_loop"]
)
def test_the_example_learns(example, assert_learns):
    assert_learns(f"{example}.py")


def test_optuna_prunes_through_a_callback(run_python, examples):
    assert int(run_python(examples / "integrations" / "optuna_pruning.py").split()[-1]) > 0


def test_the_zoos_own_command_trains(run_python, examples, tmp_path):
    zoo = ["-m", "rl_zoo3.train", "--algo", "ppo", "--gym-packages", "contract_env", "--env", ID]
    zoo += ["--conf-file", examples / "integrations" / "rl_zoo.yml", "--n-timesteps", "2000", "--seed", "0"]
    run_python(*zoo)
    assert (tmp_path / "logs" / "ppo" / f"{ID}_1" / f"{ID}.zip").is_file()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("actions", ["levels", "markup"])
def test_sb3s_checker(actions):
    check_env(ce.OnlineContractEnv(ID, actions=actions))


def test_torchrl_makes_the_id_and_plays_the_same_episode():
    env, ours = GymEnv(f"contract_env:{ID}", categorical_action_encoding=True), gymnasium.make(ID)
    check_env_specs(env)
    env.set_seed(3)
    steps = env.rollout(8, lambda observation: torch.tensor(2))
    ours.reset(seed=3)
    ours.reset()  # set_seed spends one reset, and rollout makes another.
    rewards = [ours.step(2)[1] for _ in steps]
    assert steps["next", "terminated"][-1]
    assert steps["next", "reward"][:, 0].tolist() == pytest.approx(rewards)
