"""Rebuild a model from SB3's own parts alone, with our scaling of its inputs folded into its first layers."""

from typing import Any

import torch
from stable_baselines3.common.torch_layers import FlattenExtractor

from contract_train.runs.run import Run
from contract_train.sb3.agents import blank_model
from contract_train.sb3.hyperparameters import Schedule, keywords_of
from contract_train.sb3.models import Centred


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


def plain_model(run: Run, model: Any) -> Any:
    """A model that acts as `model` does. A schedule of the config becomes its first value."""
    config = run.config()
    changes: dict[str, Any] = {
        name: value(1) for name, value in keywords_of(config).items() if isinstance(value, Schedule)
    }
    centred = next((part for part in model.policy.modules() if isinstance(part, Centred)), None)
    if centred is not None:
        changes["policy_kwargs"] = {"features_extractor_class": FlattenExtractor}
    plain = blank_model(config, run.manifest().agents, **changes)
    weights = model.policy.state_dict()
    plain.policy.load_state_dict({name: weights[name] for name in plain.policy.state_dict()})
    if centred is not None:
        for layer in _first_layers(plain):
            reading = layer.weight.data[:, : centred.features_dim]
            layer.bias.data += reading @ centred.shift
            reading *= centred.gain
    return plain
