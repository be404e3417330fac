"""The agent that ships with the package."""

from contract_baselines.learned.pretrained_v0 import WEIGHTS, Pretrained, build
from contract_env.envs import Settings
from contract_env.levels import FINE_MULTIPLES

SETTINGS = Settings(observation="rivals", multiples=FINE_MULTIPLES)

__all__ = ["WEIGHTS", "Pretrained", "build"]
