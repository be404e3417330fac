"""Call the public entry points with one argument spoiled, and print every error that is not a clean one.

    NUMBA_DISABLE_JIT=1 python tests/fuzz.py SEED CALLS [ENTRY ...]

Kernels then run as plain Python, so an index that compiled code would follow blindly raises IndexError.
"""

import os
import random
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from fractions import Fraction

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

import contract_baselines as cb
import contract_env as ce

CLEAN = (ce.InputError, ce.WorkLimitError, ResetNeeded)
HANG_SECONDS, MOST_BYTES = 10, 4 * 2**30
JUNK = [
    *(None, True, -1, 0, 1, 2, 3, 4, -(2**63), 2**63, 10**400, 0.5, -0.0, 1e-320, 1e308, 1j, Fraction(1, 3)),
    *(np.nan, np.inf, -np.inf, np.int8(-1), np.uint64(2), np.float32(2), "", "1", "x\0", b"1"),
    *([], [[]], [None], [-1], [3], [0, 0], [0, 1, 2, 3], [0.5] * 3, [True, False], [[0], [1, 2]], ["a"]),
    *(
        (),
        {},
        {0: 1},
        {"a": 1},
        {1, 2},
        range(5),
        np.array(1),
        np.zeros(0),
        np.ones((3, 3)),
        np.arange(3)[::-1],
    ),
    *(np.array([2**32, 1, 0]), np.array([1, 0, 255], np.uint8), np.ones(3, object), np.ones(5, np.bool_)),
    lambda *_: None,
]
SECTIONS = [
    {"kind": "additive", "values": [1, 2, 3]},
    {"kind": "k_demand", "values": [1, 2, 3], "k": 2},
    {"kind": "coverage", "weights": [1, 2], "covers": [[0], [0, 1], [1]]},
    {"kind": "xos", "clauses": [[1, 0, 2], {"agents": [1], "weights": [3]}]},
    {"kind": "table", "values": [0, 1, 1, 3, 1, 2, 2, 4]},
    *(
        {"kind": "matroid_rank", "values": [1, 2, 3], "matroid": matroid}
        for matroid in (
            {"kind": "partition", "blocks": [[0, 1], [2]], "capacities": [1, 1]},
            {"kind": "graphic", "edges": [[0, 1], [1, 2], [0, 2]]},
        )
    ),
]
COSTS, CHANCES = [0.1, 0.2, 0.1], [0.5, 1, 0.5]


def solved(thing):
    """Whatever was accepted has to work, too."""
    if isinstance(thing, ce.Matroid):
        thing = ce.MatroidRank([1, 2, 3], thing)
    if isinstance(thing, ce.Reward):
        thing = ce.Instance(COSTS, CHANCES, thing)
    thing = thing if isinstance(thing, ce.Instance) else thing.sample(0)
    return (
        repr(thing),
        ce.prophet(thing, work_limit=10**4),
        ce.equilibrium(thing, [0.2] * thing.n, range(thing.n)[:5]),
    )


def built(cls):
    return lambda **arguments: solved(cls(**arguments))


def played(seed, options, action, fork, **keywords):
    env = ce.OnlineContractEnv(**keywords)
    env.reset(seed=seed, options=options)
    env.fork(fork).step(action)
    while not env.step(action)[2]:
        env.render()


def played_many(seed, options, actions, **keywords):
    envs = ce.OnlineContractVectorEnv(**keywords)
    envs.reset(seed=seed, options=options)
    for _ in range(3):
        envs.step(actions)


def acting(instance, actions):
    policy = type("Fixed", (cb.Policy,), {"act": lambda self, arrivals: actions})
    return cb.evaluate(instance, [policy()], episodes=2, exact=False, online=False)


def guided(env, policy, seed):
    if isinstance(env, gymnasium.Env):
        env.reset(seed=0)
    return cb.Expert(env, policy, seed=seed).act()


def advised(policy, **arguments):
    return cb.advise(
        policy="greedy" if policy is None else policy, **arguments
    )  # The default tunes at length.


def saved(instance, path, overwrite):
    ce.save_instance(instance, path, overwrite=overwrite)


def entries(rng):
    """Each entry point with good arguments, on an instance of a random class."""
    document = {"costs": COSTS, "probabilities": CHANCES, "reward": rng.choice(SECTIONS), "names": [*"abc"]}
    instance, values = ce.load_instance(document), [1, 2, 3]
    on, sampled = {"instance": instance}, {"instance": instance, "seed": 0, "order": "random"}
    replay = {"active": [0, 2], "order": [2, 0, 1]}
    rivals = ce.OnlineContractEnv(instance, observation="rivals").reset(seed=0)[0]
    made = {"agents": 3, "price": 0.1, "value_spread": 0.5, "probabilities": [0.2, 0.8]}
    kind = rng.choice(["additive", "k_demand", "coverage", "partition", "graphic", "xos", "table"])
    env = {"instance": instance, "order": "random", "seed": 0, "multiples": [1, 2], "shaped": True}
    env |= {"observation": rng.choice(["features", "full", "rivals"]), "include_inactive": False}
    return {
        "Instance": (built(ce.Instance), document | {"reward": instance.reward, "name": "x", "metadata": {}}),
        "Additive": (built(ce.Additive), {"values": values}),
        "KDemand": (built(ce.KDemand), {"values": values, "k": 2}),
        "Coverage": (built(ce.Coverage), {"weights": [1, 2], "covers": [[0], [0, 1], [1]]}),
        "XOS": (built(ce.XOS), {"clauses": [values, [3, 0, 0]]}),
        "XOS.sparse": (built(ce.XOS.sparse), {"n": 3, "clauses": [[[0, 2], [1, 2]]]}),
        "Table": (built(ce.Table), {"values": list(range(8))}),
        "SetFunction": (built(ce.SetFunction), {"n": 3, "function": len, "submodular": True}),
        "MatroidRank": (built(ce.MatroidRank), {"values": values, "matroid": ce.UniformMatroid(1)}),
        "UniformMatroid": (built(ce.UniformMatroid), {"rank": 1}),
        "PartitionMatroid": (built(ce.PartitionMatroid), {"blocks": [[0, 1], [2]], "capacities": [1, 0]}),
        "GraphicMatroid": (built(ce.GraphicMatroid), {"edges": [[0, 1], [1, 2], [0, 2]]}),
        "Generator": (
            built(ce.Generator),
            made | {"kind": kind, "groups": 2, "rank": 1, "size": 2, "skew": 1},
        ),
        "Neighbourhoods": (built(ce.Neighbourhoods), made | {"agents": 9, "degree": 2, "communities": 2}),
        "Varied": (built(ce.Varied), {"agents": 4, "kinds": ["xos"], "split": "train"}),
        "sample": (ce.Generator(kind, 3).sample, {"seed": 0}),
        "marginal": (instance.reward.marginal, {"agent": 0, "team": [1, 2]}),
        "replace": (built(instance.replace), {"costs": COSTS, "reward": instance.reward}),
        "load_instance": (built(ce.load_instance), {"source": document}),
        "described": (built(ce.load_instance), {"source": {"generator": kind, "agents": 3, "seed": 0}}),
        "constructed": (built(ce.load_instance), {"source": {"construction": "not_safe", "epsilon": 0.1}}),
        "save_instance": (saved, on | {"path": "saved.json", "overwrite": True}),
        "import_instance": (
            built(ce.import_instance),
            {"path": "edges.txt", "kind": "graph", "seed": 0, "price": 0.1},
        ),
        "equilibrium": (
            ce.equilibrium,
            on | {"contracts": COSTS, "active": [0, 1], "selection": "worst", "work_limit": 999},
        ),
        "prophet": (ce.prophet, on | {"active": [True, False, True], "work_limit": 999}),
        "budgeted": (ce.budgeted, on | {"active": [0, 2], "budget": 0.5}),
        "expected_prophet": (ce.expected_prophet, on | {"samples": 4, "seed": 0, "work_limit": 999}),
        "expected_budgeted": (ce.expected_budgeted, on | {"samples": 4, "budget": 0.5}),
        "optimal_online": (ce.optimal_online, on | {"safe": True, "work_limit": 10**5}),
        "online_bound": (ce.online_bound, sampled | {"samples": 4, "work_limit": 10**4}),
        "certify": (ce.certify, {"source": document, "safe": False}),
        "search_hard": (
            ce.search_hard,
            {
                "reward": "additive",
                "agents": 1,
                "against": "safe",
                "k": 1,
                "start": None,
                "progress": None,
                "effort": 1e-6,
                "minutes": 1e-3,
            },
        ),
        "split_rivals": (ce.split_rivals, {"observations": rivals}),
        "env": (played, env | {"options": replay, "action": 1, "fork": 0, "render_mode": "ansi"}),
        "env.share": (
            played,
            env
            | {
                "actions": "share",
                "action": [0.2],
                "fork": 0,
                "options": {"instance": document, "realisations": [replay]},
            },
        ),
        "envs": (
            played_many,
            env
            | {
                "num_envs": 2,
                "seed": [0, 1],
                "actions": [1, 2],
                "max_episode_steps": 2,
                "autoreset_mode": "same_step",
                "options": {"active": [[0], [1, 2]], "reset_mask": [True, True]},
            },
        ),
        "make_policy": (cb.make_policy, on | {"name": "greedy", "order": "fixed"}),
        "evaluate": (
            cb.evaluate,
            sampled
            | {
                "policies": ["greedy"],
                "episodes": 2,
                "exact": False,
                "online": False,
                "instances": None,
                "progress": None,
            },
        ),
        "act": (acting, on | {"actions": [0.2, 0.2]}),
        "Mixture": (cb.Mixture, {"name": "m", "parts": [[1, cb.make_policy("greedy", instance)]]}),
        "AgentPolicy": (cb.AgentPolicy, {"agent": lambda _: 1, "settings": ce.Settings(), "batched": False}),
        "explain": (cb.explain, sampled | {"policy": "greedy"}),
        "advise": (
            advised,
            sampled
            | {
                "policy": "greedy",
                "arrival": 2,
                "given": {0: 0.2, "b": 0},
                "cost_margin": 0.1,
                "declines": False,
            },
        ),
        "Expert": (guided, {"env": ce.OnlineContractEnv(instance), "policy": "greedy", "seed": 0}),
    }


def spoiled(value, rng):
    """Junk in place of the value, or of something inside it; or the value with an item more or less."""
    if not isinstance(value, list | dict) or not value or rng.random() < 0.35:
        return rng.choice(JUNK)
    value = value.copy()
    key, way = rng.choice(list(value) if isinstance(value, dict) else range(len(value))), rng.random()
    if way < 0.1:
        del value[key]
    elif way < 0.2 and isinstance(value, list):
        value.append(value[key])
    else:
        value[key] = spoiled(value[key], rng)
    return value


def hang(*_):
    raise TimeoutError("it does not end")


def faults(seed, calls, chosen):
    """One report for each place that raised."""
    rng, found = random.Random(seed), {}
    for call in range(calls):
        if call % 50 == 0:
            table = {name: entry for name, entry in entries(rng).items() if name in chosen or not chosen}
            places = [(name, key) for name, (_, arguments) in table.items() for key in arguments]
        name, key = rng.choice(places)
        function, arguments = table[name]
        value = spoiled(arguments[key], rng)
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
        try:
            function(**arguments | {key: value})
        except CLEAN:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = [frame for frame in frames if "contract_" in frame.filename or frame is frames[0]][-1]
            where = f"{frame.filename.rpartition('contract_')[2]}:{frame.lineno}"
            found.setdefault((name, key, where), f"{name}({key}={value!r:.200}): {error!r:.90} at {where}")
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return sorted(found.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, hang)
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with open("edges.txt", "w") as file:
            file.write("0 1\n1 2\n")
        reports = faults(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
    sys.exit("\n".join(reports) or 0)
