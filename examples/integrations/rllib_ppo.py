"""Train RLlib's PPO with action masks, on a Ray that stays on this machine."""

import os
import tempfile
from pathlib import Path

import numpy as np
import torch

import contract_env as ce
from contract_baselines import AgentPolicy, evaluate

ID = "OnlineContract-Additive20-v0"


def keep_ray_local(home):
    """Call before importing Ray. Leave it out to train on a cluster."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # Use the loopback address, on Linux too.
    # Even with statistics off, Ray asks cloud metadata servers where it runs, unless this file tells it.
    os.environ["HOME"] = home
    Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")


def train():
    import ray
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module import RLModuleSpec
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

    ray.init(address="local", include_dashboard=False, num_cpus=2, object_store_memory=100 * 2**20)
    config = (
        PPOConfig()
        # Without masks, give ce.OnlineContractEnv and leave out the module.
        .environment(ce.RLlibMask, env_config={"instance": ID, "shaped": True})
        .rl_module(
            rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule),
            model_config={"fcnet_hiddens": [64, 64]},
        )
        .env_runners(num_env_runners=1, num_envs_per_env_runner=16)
        .training(
            gamma=1, lambda_=0.9, lr=3e-3, train_batch_size_per_learner=1024, minibatch_size=256, num_epochs=4
        )
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    try:
        for _ in range(10):
            algorithm.train()
        return algorithm.get_module()
    finally:
        algorithm.stop()
        ray.shutdown()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        keep_ray_local(folder)
        module = train()

    def choose(observations, action_masks):
        seen = {
            "observations": torch.tensor(observations),
            "action_mask": torch.tensor(np.float32(action_masks)),
        }
        return module.forward_inference({"obs": seen})["action_dist_inputs"].argmax(1).numpy()

    trained = AgentPolicy(choose, batched=True)
    for policy in evaluate(ID, {"trained": trained, "random": "random"}, seed=1, online=False).policies:
        print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
