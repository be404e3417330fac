"""Turn a trained model into one that other programs load: plain SB3, or an ONNX graph.

For plain SB3, our scaling of the inputs is folded into the first layers.
"""

import logging
import warnings
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from contract_env.instances import load_instance
from contract_train.runs.config import RunConfig
from contract_train.runs.defaults import usual_utility
from contract_train.runs.run import Run
from contract_train.sb3.agents import blank_model
from contract_train.sb3.hyperparameters import Schedule, keywords_of
from contract_train.sb3.models import Centred, unchecked_distributions

FINE_TUNING: dict[str, Any] = {"learning_rate": 1e-4, "normalize_advantage": True}
"""For an exported PPO or A2C. Without paired plays, our own learning rates undo what was learned."""


def _first_layers(model: Any) -> list[torch.nn.Linear]:
    """The linear layers that read the features. In SAC's critics the action follows them."""
    policy = model.policy
    if hasattr(policy, "mlp_extractor"):
        hidden = policy.mlp_extractor
        towers = [(hidden.policy_net, [policy.action_net]), (hidden.value_net, [policy.value_net])]
    elif hasattr(policy, "q_net"):
        towers = [(net.q_net, []) for net in (policy.q_net, policy.q_net_target)]
    else:
        critics = [*policy.critic.q_networks, *policy.critic_target.q_networks]
        towers = [
            (policy.actor.latent_pi, [policy.actor.mu, policy.actor.log_std]),
            *((net, []) for net in critics),
        ]
    reading = [part for tower, heads in towers for part in ([tower[0]] if len(tower) else heads)]
    linear = (part[0] if isinstance(part, torch.nn.Sequential) else part for part in reading)
    return [part for part in linear if isinstance(part, torch.nn.Linear)]


def _without_prior(config: RunConfig, agents: int, policy: Any, changes: dict[str, Any]) -> Any:
    """The scaling of the inputs cuts some at 0, so it becomes a first layer of its own."""
    scaled, head, towers = policy.features_extractor, policy.action_net, policy.mlp_extractor
    widths = {
        key: [scaled.features_dim, *(layer.out_features for layer in tower[::2])]
        for key, tower in (("pi", towers.policy_net), ("vf", towers.value_net))
    }
    network = {"net_arch": widths, "activation_fn": torch.nn.ReLU}
    own = {name: value for name, value in config.hyperparameters.items() if name != "policy_kwargs"}
    config = config.model_copy(update={"policy": "mlp", "hyperparameters": own | {"ent_coef": 0.0}})
    plain = blank_model(config, agents, **changes, policy_kwargs=network)
    weights = {"action_net.weight": head.basis.T @ head.linear.weight}
    weights["action_net.bias"] = head.linear.bias @ head.basis + head.prior - policy.handicap
    weights |= policy.value_net.state_dict(prefix="value_net.")
    picks = torch.nn.functional.one_hot(scaled.columns, policy.observation_space.shape[0])
    others = scaled.features_dim - scaled.width
    mixing = torch.block_diag(scaled.mixing, torch.eye(others))  # type: ignore[no-untyped-call]
    offset = scaled.floor - torch.cat([scaled.centre, torch.zeros(others)])
    for name, last in (("policy_net", "action_net"), ("value_net", "value_net")):
        layers = [(picks * scaled.gain[:, None], scaled.shift - scaled.floor)]
        layers += [(layer.weight, layer.bias) for layer in getattr(towers, name)[::2]]
        keys = [*(f"mlp_extractor.{name}.{2 * depth}" for depth in range(len(layers))), last]
        for key, (weight, bias) in zip(keys, layers, strict=False):
            weights |= {f"{key}.weight": weight, f"{key}.bias": bias}
        reading = weights[f"{keys[1]}.weight"] = weights[f"{keys[1]}.weight"] @ mixing.T
        weights[f"{keys[1]}.bias"] = weights[f"{keys[1]}.bias"] + reading @ offset
    plain.policy.load_state_dict(weights)
    return plain


def _converted(config: RunConfig, agents: int, model: Any, changes: dict[str, Any]) -> Any:
    if config.policy == "prior" and model.policy.activation_fn is torch.nn.ReLU:
        return _without_prior(config, agents, model.policy, changes)
    centred = next((part for part in model.policy.modules() if isinstance(part, Centred)), None)
    if centred is not None:
        changes["policy_kwargs"] = {"features_extractor_class": FlattenExtractor}
    plain = blank_model(config, agents, **changes)
    weights = model.policy.state_dict()
    plain.policy.load_state_dict({name: weights[name] for name in plain.policy.state_dict()})
    if centred is not None:
        for layer in _first_layers(plain):
            reading = layer.weight.data[:, : centred.features_dim]
            layer.bias.data += reading @ centred.shift
            reading *= centred.gain
    return plain


def plain_model(run: Run, model: Any) -> Any:
    """A model that acts as `model` does, and that plain SB3 can train further.

    A schedule of the config becomes its first value. Our training divides the rewards by a usual utility.
    After a run on one instance that is undone in the critic, so that it predicts the environment's returns.
    """
    config = run.config().model_copy(update={"plays": None})
    changes = {name: value(1) for name, value in keywords_of(config).items() if isinstance(value, Schedule)}
    ours = hasattr(model.policy, "value_net") and not config.is_plain
    plain = _converted(config, run.manifest().agents, model, changes | (FINE_TUNING if ours else {}))
    if ours and isinstance(config.instance, str):
        for weights in plain.policy.value_net.parameters():
            weights.data *= usual_utility(load_instance(run.folder / config.instance))
    return plain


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
                optimize=False,  # It would take a tiny constant for 0, and then divide by it.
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
