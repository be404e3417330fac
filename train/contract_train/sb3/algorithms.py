"""The algorithms, and the settings with which each works here."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from contract_env.common import FINE_MULTIPLES, MULTIPLES

BOLD_UP_TO = 60
"""The most agents at which PPO keeps its full learning rate and entropy bonus."""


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
        module, name = self.path.split(":")
        return resolve_name(f"contract_train.sb3.pairing:Paired{name}" if paired else f"{module}:{name}")


_PPO = {
    "learning_rate": 2e-3,
    "n_steps": 64,
    "batch_size": 4096,
    "n_epochs": 2,
    "gae_lambda": 0.95,
    "ent_coef": 0.06,
}
_PAIRED_PPO = {"learning_rate": 3e-3, "batch_size": 1024, "n_epochs": 1, "normalize_advantage": False}
_GENTLE = {"learning_rate": 2e-4, "ent_coef": 0.0}
_REPLAY = {"buffer_size": 200_000, "learning_starts": 10_000, "batch_size": 256, "train_freq": 1}

ALGORITHMS = {
    "ppo": Algorithm(
        "stable_baselines3:PPO",
        ("levels", "grid", "markup", "share"),
        6_000_000,
        512,
        _PPO,
        multiples=FINE_MULTIPLES,
        gentle=_GENTLE,
        paired=_PAIRED_PPO,
        calms=True,
    ),
    "maskable-ppo": Algorithm(
        "sb3_contrib:MaskablePPO",
        ("levels", "grid"),
        4_000_000,
        512,
        _PPO,
        multiples=FINE_MULTIPLES,
        gentle=_GENTLE,
        paired=_PAIRED_PPO,
        calms=True,
    ),
    "a2c": Algorithm(
        "stable_baselines3:A2C",
        ("levels", "grid", "markup", "share"),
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
