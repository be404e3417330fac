"""Train Stable-Baselines3's PPO on the registered environment, and compare it with the baselines."""

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from contract_baselines import evaluate

ID = "OnlineContract-Additive20-v0"

envs = make_vec_env(f"contract_env:{ID}", n_envs=16, seed=0, env_kwargs={"shaped": True})
# The objective is undiscounted, so gamma is 1.
model = PPO("MlpPolicy", envs, gamma=1, n_steps=128, batch_size=512, n_epochs=4, learning_rate=3e-3, seed=0)
model.learn(30_000)

results = evaluate(ID, {"trained": model, "random": "random", "greedy": "greedy"}, seed=1, online=False)
for policy in results.policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
