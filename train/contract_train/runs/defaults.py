"""The default of each key of a config, which depends on the algorithm, the instance and the teacher."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any

import numpy as np

from contract_baselines.catalogue import POLICIES, usual_baselines
from contract_baselines.learned import BY_AGENT, NETWORK, is_stored, needs_complements
from contract_env.common import FINE_MULTIPLES, MULTIPLES, choice
from contract_env.envs import WITH_RIVALS, Engine, Settings, multiples_for, scale_of
from contract_env.errors import InputError
from contract_env.instances import Instance, registered_settings
from contract_env.solvers import expected_prophet
from contract_env.storage import naming, plain_data, validate
from contract_train.runs.config import Environment, RunConfig, merged

BOLD_UP_TO = 60
"""The most agents at which PPO keeps its full learning rate and entropy bonus."""
FULL_UP_TO = 200
"""With one fixed instance of at most this many agents, the agent sees the whole state by default."""
FINEST_MULTIPLES = (
    *(1.0, 1.025, 1.05, 1.075, 1.1, 1.125, 1.143, 1.167, 1.2, 1.25),
    *(1.3, 1.334, 1.4, 1.45, 1.5, 1.6, 1.667, 1.8, 2.0, 2.5, 3.0),
)
"""For learners whose levels share what they learn. k / (k - 1) survives losing one skill of k."""
FEW_AGENTS = 20
PRIVATE_MARGIN, PRIVATE_LEVELS = 1.5, 10
SHORTER, SHORTEST = 6, 20
"""How many times fewer steps: with `from` or the slower set network, and unpaired after a good teacher."""
TAUGHT_CHECKPOINTS, PLAIN_ENVS = 4, 8
PLAYS, ROLLOUT, PAIRED_STEPS, TAUGHT_STEPS = 4, 16_384, 8_000_000, 2_000_000
EXPLORATION, GENTLE_EXPLORATION = 0.1, 0.01
"""The first weight of the KL divergence, times the usual team's size, in units of the usual utility."""
PLAIN_ONLY = {
    *("rollout_buffer_class", "use_sde", "activation_fn"),
    *("features_extractor_class", "share_features_extractor"),
}
"""Hyperparameters that the policy `prior` cannot take, or cannot export to plain SB3."""
GRAPH_STEPS, FEW_GRAPH_STEPS = 12_000_000, 1_000_000
SAMPLES, SEED = 256, 2**31 - 1


@dataclass(frozen=True)
class Algorithm:
    """Every one gets `gamma=1`: discounting would change the objective."""

    path: str
    actions: tuple[str, ...]
    """The action modes that it can learn in; the first is its default."""
    steps: int
    """For 50 agents. Fewer agents need fewer steps, and with more each step costs more."""
    envs: int
    hyperparameters: dict[str, Any]
    on_policy: bool = True
    multiples: tuple[float, ...] = MULTIPLES

    gentle: dict[str, Any] = field(default_factory=dict)
    """What changes for an agent that is good already, and that the usual steps would spoil."""
    calms: bool = False
    """In a long episode each choice matters less, and this one's usual steps would drown the differences."""

    paired: dict[str, Any] = field(default_factory=dict)
    """Its settings where each realisation is played several times. The rest follow from the instance."""

    def hyperparameters_for(self, agents: int) -> dict[str, Any]:
        usual = self.hyperparameters
        if not self.calms or agents <= BOLD_UP_TO:
            return usual
        calm = max(BOLD_UP_TO / agents, 1 / 3)
        return usual | {
            "learning_rate": round(usual["learning_rate"] * calm, 6),
            "ent_coef": round(usual["ent_coef"] * calm**2, 6),
            "gae_lambda": round(1 - (1 - usual["gae_lambda"]) * calm**0.5, 3),
        }

    def model_class(self, paired: bool = False) -> Any:
        return resolve_name(
            f"contract_train.sb3.recipe:Paired{self.path.split(':')[1]}" if paired else self.path
        )


_GENTLE = {"learning_rate": 2e-4, "ent_coef": 0.0}
_REPLAY = {"buffer_size": 200_000, "learning_starts": 10_000, "batch_size": 256, "train_freq": 1}
_PPO = Algorithm(
    "stable_baselines3:PPO",
    ("levels", "grid", "markup", "share"),
    6_000_000,
    512,
    {
        "learning_rate": 2e-3,
        "n_steps": 64,
        "batch_size": 4096,
        "n_epochs": 2,
        "gae_lambda": 0.95,
        "ent_coef": 0.06,
    },
    multiples=FINE_MULTIPLES,
    gentle=_GENTLE,
    paired={"learning_rate": 3e-3, "batch_size": 1024, "n_epochs": 1, "normalize_advantage": False},
    calms=True,
)

ALGORITHMS = {
    "ppo": _PPO,
    "maskable-ppo": replace(
        _PPO, path="sb3_contrib:MaskablePPO", actions=("levels", "grid"), steps=4_000_000
    ),
    "a2c": Algorithm(
        "stable_baselines3:A2C",
        _PPO.actions,
        3_000_000,
        256,
        {
            "learning_rate": 1e-3,
            "n_steps": 16,
            "gae_lambda": 0.95,
            "ent_coef": 0.01,
            "normalize_advantage": True,
            "use_rms_prop": False,
        },
        gentle=_GENTLE | {"learning_rate": 1e-4},
        paired={"learning_rate": 6e-3, "normalize_advantage": False, "use_rms_prop": False},
    ),
    "dqn": Algorithm(
        "stable_baselines3:DQN",
        ("levels", "grid"),
        1_500_000,
        128,
        {
            **_REPLAY,
            "learning_rate": 1e-3,
            "target_update_interval": 6400,
            "exploration_initial_eps": 0.3,
            "exploration_fraction": 0.3,
            "exploration_final_eps": 0.02,
        },
        on_policy=False,
    ),
    "sac": Algorithm(
        "stable_baselines3:SAC",
        ("markup", "share"),
        600_000,
        64,
        {**_REPLAY, "learning_rate": 2e-3, "ent_coef": 0.003, "tau": 0.02},
        on_policy=False,
    ),
}


def episode_length(instance: Instance, settings: Settings) -> float:
    """The mean number of steps in an episode, and at least 1."""
    return max(1.0, instance.n if settings.include_inactive else float(instance.probabilities.sum()))


def _greedy(instance: Instance, field: str) -> float:
    """A figure of the team that the features call usual."""
    engine = Engine(instance, 1, Settings())
    engine.reset()
    return float(scale_of(engine)[field][0])


def usual_size(instance: Instance) -> float:
    return _greedy(instance, "size")


def usual_utility(instance: Instance) -> np.float64:
    """A rough guess at the prophet's mean. A greedy team misses complements, so there she is asked."""
    best = 0.0 if instance.reward.subadditive else expected_prophet(instance, SAMPLES, SEED).mean
    return np.float64(best or _greedy(instance, "utility"))


def _usual_steps(algorithm: Algorithm, agents: int, settings: Settings) -> float:
    """So that training takes about as long on a large instance as on one of 50 agents, and no longer."""
    wide = 110 / (60 + agents) if settings.observation == "full" else 1
    return algorithm.steps * min(1, wide, max(0.1, agents / 50))


def _longer(agents: int) -> float:
    """Learning from rewards takes about as many episodes on a large instance, and so more steps."""
    return min(max(0.1, agents / 50), max(1, agents / 80), 2.5)


def _finest_multiples(agents: int) -> tuple[float, ...]:
    """Among few agents one margin is a larger part of the utility, so there are levels between the usual."""
    between = (round((low + high) / 2, 3) for low, high in pairwise(FINEST_MULTIPLES) if agents <= FEW_AGENTS)
    return tuple(sorted([*FINEST_MULTIPLES, *between]))


def _private_multiples(examples: list[Instance]) -> Any:
    """Each ratio of true to stated cost, and levels between and above them that leave a margin.

    They are sorted, since neighbouring levels learn together.
    """
    known = np.concatenate([multiples_for(example) for example in examples])
    margins = np.geomspace(known.min(), PRIVATE_MARGIN * known.max(), PRIVATE_LEVELS)[1:].round(3)
    return np.union1d(known, margins).tolist()


def _usual_warm_start(teacher: str, agents: int, is_one: bool) -> dict[str, Any]:
    steps = min(max(500 * agents**2, 100_000), 1_250_000 + 5000 * max(0, min(agents, 200) - 50))
    if teacher == "lookahead":  # Each of its steps costs time in proportion to the number of agents.
        return {"steps": min(150_000, 15_000_000 // agents), "futures": 16, "temperature": 0.02, "epochs": 12}
    usual = {"steps": steps, "work": 12 * 10**9, "futures": 8, "temperature": 0.002, "epochs": 20}
    # The teacher knows a few instances only. Full PPO has to learn the rest, so it is left room to explore.
    return usual if is_one else usual | {"steps": min(steps, 400_000), "temperature": 0.01}


def _paired(algorithm: Algorithm, instance: Instance, settings: Settings, gentle: bool) -> dict[str, Any]:
    """A margin that is paid now pays off at any later step, so a rollout and its traces span an episode.

    A shaped reward charges an offer only for the reward so far, and leaves the rest to the critic, whose
    errors are larger than the differences between offers. So there they span more, and lean on it less.
    One hire among many moves the utility less, so exploration has to cost less where teams are large.
    """
    length = episode_length(instance, settings)
    n_steps = int(np.clip(2 ** math.ceil(math.log2((2 if settings.shaped else 1.25) * length)), 16, 256))
    exploration = GENTLE_EXPLORATION if gentle else EXPLORATION
    own = {
        "n_steps": n_steps,
        "gae_lambda": round(1 - 1 / max(3 * length, 10), 3) if settings.shaped else 1.0,
        "ent_coef": round(exploration / max(4.0, usual_size(instance)), 5),
    }
    rollout = ROLLOUT if "n_epochs" in algorithm.paired else ROLLOUT // 4  # A2C takes one step for each.
    hyperparameters = algorithm.paired | (algorithm.gentle if gentle else {}) | own
    return {"envs": max(32, rollout // n_steps), "hyperparameters": hyperparameters}


def _graph(steps: int) -> dict[str, Any]:
    """Large batches learn most in a second, and small ones that are used twice learn most in a step."""
    envs, batch, epochs = (256, 1024, 2) if steps < FEW_GRAPH_STEPS else (512, 4096, 1)
    own = {"learning_rate": 3e-3, "n_steps": 8, "batch_size": batch, "n_epochs": epochs, "ent_coef": 0.05}
    return {"steps": GRAPH_STEPS, "envs": envs, "plays": PLAYS, "network": [48, 64], "hyperparameters": own}


def _settings(config: RunConfig, usual: dict[str, Any], named: Any, sizes: set[int]) -> Settings:
    own = config.environment.model_dump(exclude_none=True, exclude_unset=True)
    settings = Settings(**usual | registered_settings(named) | own)
    if settings.actions not in (actions := ALGORITHMS[config.algo].actions):
        raise InputError(f"actions: {config.algo} learns in {' or '.join(actions)}")
    if settings.observation in BY_AGENT and len(sizes) > 1:
        raise InputError(
            f"observation: {settings.observation} needs the same number of agents in every instance"
        )
    return settings


def with_defaults(config: RunConfig, examples: list[Instance], is_one: bool, named: Any) -> RunConfig:
    """`examples` has an instance from each source, and `named` is what the user wrote for the first."""
    sizes, own = {example.n for example in examples}, config.to_dict(exclude_unset=True, exclude_none=True)
    algorithm = ALGORITHMS[choice("algo", config.algo, ALGORITHMS)]
    agents, plan = max(sizes), config.warm_start
    stuck = (
        any(map(needs_complements, examples))
        and config.environment.observation not in WITH_RIVALS
        and config.policy != "rivals"
    )
    fitting = [each for each in algorithm.actions if each in ("grid", "share") or not stuck]
    actions = config.environment.actions or registered_settings(named).get("actions", fitting[0])
    can_imitate = algorithm.on_policy and actions in ("levels", "grid")
    policy = config.policy or (
        "rivals"
        if can_imitate and actions == "levels" and config.environment.observation in WITH_RIVALS
        else "centred"
    )
    rivals, graph = policy == "rivals", policy == "graph"
    usually_warm = can_imitate and not (rivals or graph or config.start or config.is_plain)
    warm = bool(usually_warm if plan.steps is None else plan.steps)
    taught = warm and is_one and plan.teacher != "lookahead"
    inner = config.hyperparameters.get("policy_kwargs")
    asked = {*config.hyperparameters, *(inner if isinstance(inner, dict) else ())}
    if can_imitate and (taught or not warm) and not (config.policy or rivals or asked & PLAIN_ONLY):
        policy = "prior"
    usual = {
        "shaped": True,
        "actions": actions,
        "multiples": _finest_multiples(agents)
        if policy in ("prior", "graph") or (taught and not rivals)
        else algorithm.multiples,
        "observation": "rivals" if rivals else "full" if is_one and agents <= FULL_UP_TO else "features",
    }
    usual |= {"observation": "plain"} if graph else {}
    if private := any(example.private for example in examples):
        usual["multiples"] = _private_multiples(examples)
    with naming("environment"):
        settings = _settings(config, usual, named, sizes)
    if warm and plan.teacher == "lookahead" and (private or settings.declines):
        raise InputError(
            "warm_start.teacher: lookahead knows neither private costs nor declines; use planner"
        )
    if rivals and settings.declines:
        raise InputError("policy: rivals cannot read who declined; use another policy")
    fits = can_imitate and (config.algo, settings.observation) == ("ppo", "plain")
    if graph and (warm or config.plays == 1 or not fits):
        raise InputError(
            "policy: graph needs ppo, the plain observation, levels or a grid, 2 or more plays and no teacher"
        )
    if warm and not can_imitate:
        raise InputError(
            "warm_start.steps: only ppo, maskable-ppo and a2c on levels or a grid can imitate a teacher"
        )
    if policy not in ("mlp", "centred") and not can_imitate:
        raise InputError(f"policy: {policy} works with ppo, maskable-ppo and a2c on levels")
    if config.plays and not algorithm.on_policy:
        raise InputError("plays: only ppo, maskable-ppo and a2c compare the plays of a realisation")
    for at, name in enumerate(config.evaluation.policies or ()):
        if ":" not in name and not is_stored(name):
            choice(f"evaluation.policies[{at}]", name, POLICIES)
    gentle = bool(algorithm.gentle) and (taught or bool(config.start))
    shorter = SHORTEST if taught else SHORTER if gentle or rivals else 1
    defaults: dict[str, Any] = {
        "steps": int(round(_usual_steps(algorithm, agents, settings) / shorter, -4)),
        "envs": 1 if config.trains_by_episodes else algorithm.envs,
        "checkpoints": TAUGHT_CHECKPOINTS if taught else config.checkpoints,
        "policy": policy,
        "network": NETWORK if rivals else config.network,
        "warm_start": _usual_warm_start(plan.teacher, agents, is_one) | ({} if warm else {"steps": 0}),
        "hyperparameters": algorithm.hyperparameters_for(agents) | (algorithm.gentle if gentle else {}),
        "evaluation": {"policies": usual_baselines(examples[0])},
    }
    if config.is_plain:  # SB3's own hyperparameters take about ten times as long for a step.
        defaults |= {
            "hyperparameters": {},
            "steps": defaults["steps"] // 10,
            "envs": min(defaults["envs"], PLAIN_ENVS),
        }
    if policy == "prior":
        defaults |= _paired(algorithm, max(examples, key=lambda each: each.n), settings, gentle)
        longer = _longer(agents)
        steps = TAUGHT_STEPS * min(1, longer) if taught else PAIRED_STEPS * longer / shorter
        defaults["steps"] = int(round(steps, -4))
        if taught:  # Muon's steps are as long for a small gradient as for a large one, and undo the teaching.
            defaults["hyperparameters"]["policy_kwargs"] = {"optimizer_class": "Adam"}
        defaults["plays"] = (
            math.gcd(PLAYS, envs) if (envs := config.envs or defaults["envs"]) >= PLAYS * len(examples) else 1
        )
    filled = merged(defaults | (_graph(config.steps or GRAPH_STEPS) if graph else {}), own)
    filled["environment"] = {key: plain_data(getattr(settings, key)) for key in Environment.model_fields}
    if settings.actions != "grid":
        del filled["environment"]["shares"]
    if not settings.declines:
        del filled["environment"]["declines"]
    if filled["envs"] % filled.get("plays", 1):
        raise InputError(f"plays: {filled['plays']} does not divide the {filled['envs']} environments")
    if filled["envs"] // filled.get("plays", 1) < len(examples):
        raise InputError(f"envs: {len(examples)} instances need at least as many environments")
    return validate(RunConfig, filled)
