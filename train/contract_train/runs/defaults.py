"""The default of each key of a config, which depends on the instance, the algorithm and the teacher."""

from typing import Any

from contract_baselines.catalogue import POLICIES, usual_baselines
from contract_baselines.learned import NETWORK
from contract_env.common import choice
from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, registered_settings
from contract_env.storage import naming, plain_data, validate
from contract_train.sb3.algorithms import ALGORITHMS, Algorithm
from contract_train.runs.config import Environment, RunConfig, merged, trains_by_episodes

FULL_UP_TO = 200
"""With one fixed instance of at most this many agents, the agent sees the whole state by default."""
TAUGHT_MULTIPLES = (
    *(1.0, 1.025, 1.05, 1.075, 1.1, 1.125, 1.143, 1.167, 1.2, 1.25),
    *(1.3, 1.334, 1.4, 1.45, 1.5, 1.6, 1.667, 1.8, 2.0, 2.5, 3.0),
)
"""A teacher values all levels at once, so they can be finer. k / (k - 1) survives losing one skill of k."""
SHORTER, SHORTEST = 6, 20
"""How many times fewer steps: with `from` or the slower set network, and after a good teacher."""
TAUGHT_CHECKPOINTS = 4


def _usual_steps(algorithm: Algorithm, agents: int, settings: Settings) -> float:
    """So that training takes about as long on a large instance as on one of 50 agents, and no longer."""
    wide = 110 / (60 + agents) if settings.observation == "full" else 1
    return algorithm.steps * min(1, wide, max(0.1, agents / 50))


def _usual_warm_start(teacher: str, agents: int, is_one: bool) -> dict[str, Any]:
    if teacher == "lookahead":  # Each of its steps costs time in proportion to the number of agents.
        return {"steps": min(150_000, 15_000_000 // agents), "futures": 16, "temperature": 0.02, "epochs": 12}
    steps = min(max(500 * agents**2, 100_000), 1_250_000 + 5000 * max(0, min(agents, 200) - 50))
    usual = {"steps": steps, "work": 12 * 10**9, "futures": 8, "temperature": 0.002, "epochs": 20}
    # The teacher knows a few instances only. Full PPO has to learn the rest, so it is left room to explore.
    return usual if is_one else usual | {"steps": min(steps, 400_000), "temperature": 0.01}


def _settings(config: RunConfig, usual: dict[str, Any], named: Any, sizes: set[int]) -> Settings:
    settings = Settings(
        **usual | registered_settings(named) | config.environment.model_dump(exclude_none=True)
    )
    if settings.actions not in (actions := ALGORITHMS[config.algo].actions):
        raise InputError(f"actions: {config.algo} learns in {' or '.join(actions)}")
    if settings.observation == "full" and len(sizes) > 1:
        raise InputError("observation: full needs the same number of agents in every instance")
    return settings


def with_defaults(config: RunConfig, examples: list[Instance], is_one: bool, named: Any) -> RunConfig:
    """`examples` has an instance from each source, and `named` is what the user wrote for the first."""
    sizes, own = {example.n for example in examples}, config.to_dict(exclude_unset=True, exclude_none=True)
    algorithm = ALGORITHMS[choice("algo", config.algo, ALGORITHMS)]
    agents, plan = max(sizes), config.warm_start
    actions = config.environment.actions or registered_settings(named).get("actions", algorithm.actions[0])
    can_imitate = algorithm.on_policy and actions == "levels"
    policy = config.policy or (
        "rivals" if can_imitate and config.environment.observation == "rivals" else "mlp"
    )
    rivals = policy == "rivals"
    warm = bool(plan.steps if plan.steps is not None else can_imitate and not rivals and not config.start)
    taught = warm and is_one and plan.teacher != "lookahead"
    usual = {
        "actions": actions,
        "multiples": TAUGHT_MULTIPLES if taught and not rivals else algorithm.multiples,
        "observation": "rivals" if rivals else "full" if is_one and agents <= FULL_UP_TO else "features",
    }
    with naming("environment"):
        settings = _settings(config, usual, named, sizes)
    if warm and not can_imitate:
        raise InputError("warm_start.steps: only ppo, maskable-ppo and a2c on levels can imitate a teacher")
    if rivals and not can_imitate:
        raise InputError("policy: rivals works with ppo, maskable-ppo and a2c on levels")
    for at, name in enumerate(config.evaluation.policies or ()):
        if ":" not in name:
            choice(f"evaluation.policies[{at}]", name, POLICIES)
    gentle = bool(algorithm.gentle) and (taught or bool(config.start))
    shorter = SHORTEST if taught else SHORTER if gentle or rivals else 1
    defaults = {
        "steps": int(round(_usual_steps(algorithm, agents, settings) / shorter, -4)),
        "envs": 1 if trains_by_episodes(config) else algorithm.envs,
        "checkpoints": TAUGHT_CHECKPOINTS if taught else config.checkpoints,
        "policy": policy,
        "network": NETWORK if rivals else config.network,
        "warm_start": _usual_warm_start(plan.teacher, agents, is_one) | ({} if warm else {"steps": 0}),
        "hyperparameters": algorithm.hyperparameters_for(agents) | (algorithm.gentle if gentle else {}),
        "evaluation": {"policies": usual_baselines(examples[0])},
    }
    filled = merged(defaults, own)
    filled["environment"] = {key: plain_data(getattr(settings, key)) for key in Environment.model_fields}
    if filled["envs"] < len(examples):
        raise InputError(f"envs: {len(examples)} instances need at least as many environments")
    return validate(RunConfig, filled)
