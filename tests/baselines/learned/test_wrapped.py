"""A model is scored as it plays in the environment that it was built on, whatever wraps that."""

import itertools

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import contract_baselines as cb
import contract_env as ce

INSTANCE = ce.Generator("coverage", 4, groups=6, price=0.05).sample(2)


def plain():
    return gymnasium.make("OnlineContract-v0", instance=INSTANCE)


def rotated():
    env = plain()
    return wrappers.TransformAction(env, lambda action: (action + 3) % 8, env.action_space)


def normalised():
    envs = VecNormalize(VecNormalize(DummyVecEnv([plain]), norm_reward=False), clip_obs=1.0)
    envs.reset()
    for _ in range(50):
        envs.step([2])
    envs.training = envs.venv.training = False
    return envs


MODELS = {
    "action wrapper": (PPO, lambda: DummyVecEnv([rotated])),
    "in another process": (PPO, lambda: SubprocVecEnv([plain], "fork")),
    "two normalisers": (PPO, normalised),
    "stacked by SB3": (PPO, lambda: VecFrameStack(DummyVecEnv([plain]), 3)),
    "stacked by Gymnasium": (PPO, lambda: DummyVecEnv([lambda: wrappers.FrameStackObservation(plain(), 2)])),
    "own mask": (
        MaskablePPO,
        lambda: DummyVecEnv([lambda: ActionMasker(plain(), lambda _: np.arange(8) >= 6)]),
    ),
    "recurrent": (RecurrentPPO, lambda: DummyVecEnv([plain])),
}


def played(model, envs, active):
    envs.set_options({"active": active})
    seen, state, start = envs.reset(), None, np.ones(1, bool)
    while True:
        masks = (
            {"action_masks": np.stack(envs.env_method("action_masks"))}
            if isinstance(model, MaskablePPO)
            else {}
        )
        action, state = model.predict(seen, state, start, deterministic=True, **masks)
        seen, _, start, infos = envs.step(action)
        if start[0]:
            return ce.equilibrium(INSTANCE, infos[0]["contracts"], active).utility


@pytest.mark.parametrize("name", MODELS)
def test_the_score_is_what_it_earns(name):
    algorithm, make = MODELS[name]
    envs = make()
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", envs, seed=1)
    torch.nn.init.normal_(model.policy.action_net.weight)
    want = sum(
        np.where(flags, INSTANCE.probabilities, 1 - INSTANCE.probabilities).prod()
        * played(model, envs, np.flatnonzero(flags).tolist())
        for flags in itertools.product((False, True), repeat=4)
    )
    got = cb.evaluate(INSTANCE, [model], online=False).policies[0].utility
    envs.close()
    assert want > 0
    assert got.mean == pytest.approx(want)


def test_a_wrapper_in_another_process_is_refused():
    envs = SubprocVecEnv([rotated], "fork")
    with pytest.raises(ce.InputError, match="TransformAction is in another process"):
        cb.evaluate(INSTANCE, [PPO("MlpPolicy", envs)])
    envs.close()


def test_a_function_may_hand_back_the_same_array():
    kept = np.zeros((), int)

    def fresh(seen):
        return 2 * (seen[ce.FEATURES.index("gain")] > 0.4)

    def reusing(seen):
        kept[...] = fresh(seen)
        return kept

    results = cb.evaluate("OnlineContract-Coverage8-v0", [fresh, reusing])
    assert results["reusing"].utility == results["fresh"].utility
