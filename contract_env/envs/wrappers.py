"""Wrappers: the masks as other libraries want them, and the plain observation as a Gymnasium `Graph`."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from contract_env.envs.observations.plain import GROUP_KINDS, split_plain
from contract_env.envs.single import OnlineContractEnv
from contract_env.errors import InputError


class _MaskInObservation(gymnasium.ObservationWrapper[dict[str, Any], Any, Any], RecordConstructorArgs):
    _observation_key: ClassVar[str]
    _mask_key: ClassVar[str]

    def __init__(self, env: gymnasium.Env[Any, Any] | dict[str, Any]) -> None:
        if isinstance(env, dict):
            env = OnlineContractEnv(**env)
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"env: expected one environment or its config dict, got {env!r:.60}; "
                "for a vector environment, wrap each copy"
            )
        if not isinstance(env.action_space, spaces.Discrete):
            raise InputError(f"env: only levels and grids have masks, and this acts in {env.action_space}")
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._mask_space = self._space_of_masks(int(env.action_space.n))
        self.observation_space = spaces.Dict(
            {self._observation_key: env.observation_space, self._mask_key: self._mask_space}
        )

    def _space_of_masks(self, levels: int) -> spaces.Space[Any]:
        return spaces.MultiBinary(levels)

    def observation(self, observation: Any) -> dict[str, Any]:
        mask = self.env.get_wrapper_attr("action_masks")().astype(self._mask_space.dtype)
        return {self._observation_key: observation, self._mask_key: mask}


class RLlibMask(_MaskInObservation):
    """Observations are `{"observations": ..., "action_mask": ...}`, the mask in float32.

    It wraps an environment, or makes one from a dict of keywords, as RLlib does with `env_config`.

    Args:
        env: The environment, or its keywords.

    Raises:
        InputError: Unless it is a single environment with discrete actions.
    """

    _observation_key, _mask_key = "observations", "action_mask"

    def _space_of_masks(self, levels: int) -> spaces.Space[Any]:
        return spaces.Box(0, 1, (levels,), np.float32)


class TianshouMask(_MaskInObservation):
    """Observations are `{"obs": ..., "mask": ...}`, the mask in int8.

    Args:
        env: The environment, or its keywords.

    Raises:
        InputError: Unless it is a single environment with discrete actions.
    """

    _observation_key, _mask_key = "obs", "mask"


COPIED = ("value", "cost", "probability", "arrival", "passed", "contract", "marginal", "declined", "answer")
NODE_FEATURES = ("agent", *GROUP_KINDS, "capacity", "turn", *COPIED)


class InstanceGraph(gymnasium.ObservationWrapper[dict[str, Any], Any, Any], RecordConstructorArgs):
    """Observations are `{"features": ..., "graph": ...}`: the usual one, and the plain one as a `Graph`.

    Node i is agent i. The other nodes are the groups that agents belong to. An edge runs each way for each
    link, and bears its weight. If there is no link, agent 0 has a loop of weight 0. A node's numbers are:

    - `agent`, `element`, `block`, `vertex`, `clause`, `project`: 1 for the node's kind.
    - `capacity`: For an agent in a block that takes k agents, k / (k + 1).
    - `turn`: The fraction of the agents before it; −1 in random order.
    - The rest: An agent's entries in the parts of [the plain observation](generalisation.md) of these names.

    For a batch, or in a policy that is to be scored, call `InstanceGraph.of` on plain observations.

    Args:
        env: One environment, wrapped or not. It is quickest with `observation="plain"`.

    Attributes:
        NODE_FEATURES: The names of a node's numbers.

    Raises:
        InputError: If `env` is not a single environment of ours.
    """

    NODE_FEATURES: ClassVar[tuple[str, ...]] = NODE_FEATURES

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(base := getattr(env, "unwrapped", None), OnlineContractEnv):
            raise InputError(
                f"env: expected one environment of contract-env, got {env!r:.60}; for a vector environment, "
                'make it with observation="plain", and call InstanceGraph.of on its observations'
            )
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        graph = spaces.Graph(spaces.Box(-1, 1, (len(NODE_FEATURES),)), spaces.Box(-1, 1, (1,)))
        self._base = base
        self.observation_space = spaces.Dict({"features": env.observation_space, "graph": graph})

    @staticmethod
    def of(observations: Any) -> spaces.GraphInstance:
        """Make one graph of plain observations, with a component for each, in their order.

        Args:
            observations: Float (width,) or (batch, width), from `observation="plain"`.

        Returns:
            `nodes`: float32 (nodes, 17). `edges`: float32 (edges, 1). `edge_links`: int (edges, 2), the
            two nodes of each edge.

        Raises:
            InputError: If these are not plain observations.
        """
        parts: Any = split_plain(np.atleast_2d(observations))
        agents, groups, n = parts["agents"][:, None], parts["link_group"], parts["value"].shape[1]
        place, room = np.arange(n + groups.max() + 1), parts["capacity"]
        parts["capacity"], parts["agent"] = room / (room + 1), 1
        parts["turn"] = np.where(parts["random_order"][:, None], -1, place[:n] / agents)
        nodes = np.zeros((len(agents), len(place), len(NODE_FEATURES)), np.float32)
        for at, name in enumerate(NODE_FEATURES):
            if name in GROUP_KINDS:
                nodes[:, n:, at] = parts[name][:, None]
            else:
                nodes[:, :n, at] = parts[name]
        real = np.where(place < n, place < agents, place - n <= groups.max(1, keepdims=True))  # No padding.
        number, used = real.cumsum().reshape(real.shape) - 1, np.nonzero(groups >= 0)
        links = number[used[0], [parts["link_agent"][used], n + groups[used]]].T
        weights = parts["link_weight"][used]
        if not len(links):  # Gymnasium cannot flatten a graph without edges.
            links, weights = np.zeros((1, 2), np.int64), np.zeros(1, np.float32)
        return spaces.GraphInstance(nodes[real], np.tile(weights, 2)[:, None], np.r_[links, links[:, ::-1]])

    def observation(self, observation: Any) -> dict[str, Any]:
        """Add the graph of the present step.

        Args:
            observation: That of the wrapped environment.

        Returns:
            It, under `features`, and a `GraphInstance` under `graph`.
        """
        return {"features": observation, "graph": self.of(self._base.engine.observe_as("plain"))}
