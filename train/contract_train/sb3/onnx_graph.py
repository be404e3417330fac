"""An agent's choice of action as an ONNX graph."""

import logging
import warnings
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO

from contract_train.sb3.models import unchecked_distributions


class _Acting(torch.nn.Module):
    """What `predict(deterministic=True)` does, in torch alone."""

    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.policy: Any = policy

    def forward(self, observations: torch.Tensor, *masks: torch.Tensor) -> torch.Tensor:
        actions: torch.Tensor = self.policy._predict(observations, True, *masks)
        space = self.policy.action_space
        if not isinstance(space, spaces.Box):
            return actions
        low, high = space.low.item(), space.high.item()
        return (
            low + 0.5 * (actions + 1) * (high - low)
            if self.policy.squash_output
            else actions.clamp(low, high)
        )


def onnx_graph(model: Any, metadata: dict[str, str]) -> bytes:
    """From a batch of `observations`, and `action_masks` if the model takes them, to `actions`."""
    inputs = {"observations": torch.zeros(2, *model.observation_space.shape)}
    if isinstance(model, MaskablePPO) and isinstance(model.action_space, spaces.Discrete):
        inputs["action_masks"] = torch.ones(2, int(model.action_space.n), dtype=torch.bool)
    batch, log = {0: torch.export.Dim("batch")}, logging.getLogger("torch.onnx")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), unchecked_distributions(), torch.no_grad():
            program: Any = torch.onnx.export(
                _Acting(model.policy).eval(),
                tuple(inputs.values()),
                input_names=list(inputs),
                output_names=["actions"],
                dynamic_shapes=(batch, (batch,)) if len(inputs) > 1 else (batch,),
                dynamo=True,
                verbose=False,
            )
    finally:
        log.setLevel(level)
    graph = program.model_proto
    for node in graph.graph.node:  # These hold stack traces, with the paths of this machine.
        del node.metadata_props[:]
    for key, value in metadata.items():
        graph.metadata_props.add(key=key, value=value)
    data: bytes = graph.SerializeToString()
    return data
