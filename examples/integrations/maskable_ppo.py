"""Train sb3-contrib's MaskablePPO on an instance of your own, with the environments in subprocesses."""

from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import contract_env as ce
from contract_baselines import evaluate

ID = "MyTeam-v0"

# Outside the main block, because each worker imports this file and then looks the id up.
ce.register(ID, ce.Generator("additive", 20).sample(0), shaped=True)

if __name__ == "__main__":
    envs = make_vec_env(
        ID, n_envs=2, seed=0, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"}
    )
    model = MaskablePPO(
        "MlpPolicy", envs, gamma=1, n_steps=512, batch_size=256, n_epochs=4, learning_rate=3e-3, seed=0
    )
    model.learn(12_000)

    # Evaluation hands the model its masks.
    results = evaluate(ID, {"trained": model, "random": "random"}, seed=1, online=False)
    envs.close()
    for policy in results.policies:
        print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
