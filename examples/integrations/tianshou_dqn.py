"""Train Tianshou's DQN with action masks."""

import gymnasium
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import contract_env as ce
from contract_baselines import AgentPolicy, evaluate

ID, ENVS = "OnlineContract-Additive20-v0", 16

np.random.seed(0)
torch.manual_seed(0)
envs = DummyVectorEnv([lambda: ce.TianshouMask(gymnasium.make(ID, shaped=True))] * ENVS)
envs.seed(0)
levels = envs.action_space[0]
network = Net(state_shape=len(ce.FEATURES), action_shape=levels.n, hidden_sizes=[64, 64])
learner = DiscreteQLearningPolicy(model=network, action_space=levels, eps_training=0.1)
algorithm = DQN(policy=learner, optim=AdamOptimizerFactory(lr=1e-3), gamma=1, target_update_freq=50)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            algorithm, envs, VectorReplayBuffer(20_000, ENVS), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=12_000,
        collection_step_num_env_steps=10 * ENVS,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        show_progress=False,
        verbose=False,
    )
)


def choose(observations, action_masks):
    return learner(Batch(obs=Batch(obs=observations, mask=action_masks), info=Batch())).act


trained = AgentPolicy(choose, batched=True)
for policy in evaluate(ID, {"trained": trained, "random": "random"}, seed=1, online=False).policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
