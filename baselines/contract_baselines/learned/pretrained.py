"""The agent that ships with the package."""

from contract_baselines.learned.pretrained_v0 import WEIGHTS, Pretrained, build

__all__ = ["WEIGHTS", "Pretrained", "build"]
