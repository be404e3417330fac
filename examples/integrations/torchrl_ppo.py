"""Train TorchRL's PPO on the native vector environment. A masked level counts as a pass."""

import gymnasium
import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from contract_baselines import AgentPolicy, evaluate

ID = "OnlineContract-Additive20-v0"

torch.manual_seed(0)
# TorchRL refuses Gymnasium's default, next_step.
envs = gymnasium.make_vec(f"contract_env:{ID}", 64, autoreset_mode="same_step", shaped=True)
env = GymWrapper(envs, categorical_action_encoding=True)
env.set_seed(0)

width, levels = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
network = MLP(width, levels, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(width, 1, num_cells=[64, 64]))
advantage = GAE(gamma=1.0, lmbda=0.9, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(objective.parameters(), 3e-3)

collector = Collector(env, actor, frames_per_batch=1024, total_frames=20 * 1024)
for batch in collector:
    with torch.no_grad():
        steps = advantage(batch).reshape(-1)
    for _ in range(8):
        losses = objective(steps[torch.randint(len(steps), (256,))])
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimiser.step()
collector.shutdown()

trained = AgentPolicy(lambda seen: network(torch.as_tensor(seen)).argmax(1).numpy(), batched=True)
for policy in evaluate(ID, {"trained": trained, "random": "random"}, seed=1, online=False).policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
