"""Run with a release on the path, this writes what that release's users may have stored."""

import pickle
import sys
from pathlib import Path

import gymnasium
import numpy as np

import contract_baselines as cb
import contract_env as ce

SMALL = "OnlineContract-Coverage8-v0"


def ending(env):
    """The rest of an episode, and the start of the next."""
    steps = [env.step(2)]
    while not steps[-1][2]:
        steps.append(env.step(2))
    return np.hstack([*(np.append(step[0], step[1]) for step in steps), env.reset()[0]])


def stored():
    envs = []
    for keywords in (
        {"instance": SMALL, "observation": "rivals", "render_mode": "ansi"},
        {"instance": SMALL, "observation": "full", "order": "random"},
        {"instance": ce.Generator("xos", 6), "shaped": True},
        {"instance": ce.Varied(6)},
    ):
        env = gymnasium.make("OnlineContract-v0", **keywords)
        env.reset(seed=1, options={"realisations": [[0, 2, 3, 5], [1, 4]]})
        env.step(2)
        envs.append((pickle.dumps(env), env.spec.to_json(), ending(env)))
    instance = ce.load_instance(SMALL)
    policies = [cb.make_policy(name, instance) for name in ("planner", "lookahead", "optimal", "submodular")]
    results = cb.evaluate(instance, policies)
    others = [
        ce.optimal_online(instance),
        ce.online_bound(instance, work_limit=10**6),
        ce.Settings(shaped=True),
    ]
    return {"envs": envs, "policies": policies, "results": results, "others": others}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(stored()))
