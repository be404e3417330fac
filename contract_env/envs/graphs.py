"""The whole instance, and the episode so far, as a graph."""

from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, FloatArray, IntArray
from contract_env.envs.engine.arrivals import Arrivals
from contract_env.envs.single import OnlineContractEnv
from contract_env.errors import InputError
from contract_env.instances.instance import Instance, model_of

KINDS = ("agent", "element", "block", "vertex", "clause", "pair", "other")
FIXED = ("value", "cost", "solo_price", "probability", "turn", "capacity")
STATE = ("arrival", "passed", "active", "contract", "hired", "working")
COLUMN = {name: at for at, name in enumerate((*KINDS, *FIXED, *STATE))}
MOST_PAIRED = 64
"""A reward that is known only by its values is asked about every pair of up to this many agents."""


class _Groups(NamedTuple):
    """The nodes that are not agents. Link k joins `agent[k]` to `group[k]`."""

    kind: str
    room: IntArray
    agent: IntArray
    group: IntArray
    weight: FloatArray


def _pairs(instance: Instance) -> _Groups:
    """A node for each two agents who are worth more or less together than apart."""
    singles, pairs = instance.reward.singles, np.array(list(combinations(range(instance.n), 2)), np.int64)
    apart = singles[pairs].reshape(-1, 2).sum(axis=1)
    overlap = apart - [instance.reward(pair) for pair in pairs]
    kept = np.flatnonzero(np.abs(overlap) > TOLERANCE * apart)
    group = np.repeat(np.arange(len(kept)), 2)
    return _Groups("pair", np.ones(len(kept), np.int64), pairs[kept].ravel(), group, overlap[kept][group])


def _groups(instance: Instance) -> _Groups:
    model = model_of(instance).data[0]
    flagged = {"element": model["covering"], "block": model["partitioned"], "clause": model["clausal"]}
    flagged["vertex"] = model["matroid"] and not model["interpreted"]
    kind = next((kind for kind, holds in flagged.items() if holds), "other")
    if kind == "other" and model["groups"] == 1 and instance.n <= MOST_PAIRED:
        return _pairs(instance)
    agent = np.repeat(np.arange(instance.n), np.diff(model["start"]))
    return _Groups(kind, model["room"], agent, model["group"].astype(np.int64), model["weight"])


class _Drawing:
    """The part of the graph that no step changes."""

    def __init__(self, instance: Instance, order: str) -> None:
        self.instance, self.groups = instance, _groups(instance)
        n, groups, values, costs = instance.n, self.groups, instance.reward.singles, instance.costs
        unit = max(values.max(), np.abs(groups.weight).max(initial=0)) or 1.0
        self.nodes = np.zeros((n + len(groups.room), len(COLUMN)), np.float32)
        of_agents: dict[str, Any] = {
            "agent": 1,
            "value": values / unit,
            "cost": costs / (costs + unit),
            "solo_price": np.divide(costs, values, out=np.sign(costs), where=costs < values),
            "probability": instance.probabilities,
            "turn": np.arange(n) / n if order == "fixed" else -1,
        }
        for name, column in of_agents.items():
            self.nodes[:n, COLUMN[name]] = column
        self.nodes[n:, COLUMN[groups.kind]] = 1
        self.nodes[n:, COLUMN["capacity"]] = groups.room / (groups.room + 1.0)
        if groups.kind in ("element", "pair"):
            self.nodes[n + groups.group, COLUMN["value"]] = groups.weight / unit
        outward, weights = np.stack([groups.agent, n + groups.group], axis=1), groups.weight
        if not len(outward):  # Gymnasium cannot flatten a graph without edges.
            outward, weights = np.zeros((1, 2), np.int64), np.zeros(1)
        self.links = np.concatenate([outward, outward[:, ::-1]])
        self.edges = np.tile(weights / unit, 2).astype(np.float32)[:, None]

    def nodes_now(self, arrivals: Arrivals) -> NDArray[np.float32]:
        nodes, groups, n = self.nodes.copy(), self.groups, self.instance.n
        arrival, contracts = np.arange(n) == arrivals.agent[0], arrivals.contracts[0, :n]
        of_agents = {
            "arrival": arrival,
            "passed": arrivals.passed[0, :n],
            "active": arrivals.were_active[0, :n] | (arrival & arrivals.active[0]),
            "contract": np.minimum(contracts, 1),
            "hired": contracts > 0,
            "working": arrivals.working[0, :n],
        }
        for name, column in of_agents.items():
            nodes[:n, COLUMN[name]] = column
        for name in ("hired", "working"):
            members = np.bincount(groups.group, of_agents[name][groups.agent], len(groups.room))
            nodes[n:, COLUMN[name]] = members / (members + np.maximum(groups.room, 1))
        return nodes


class InstanceGraph(gymnasium.ObservationWrapper[dict[str, Any], Any, Any], RecordConstructorArgs):
    """Observations are `{"features": ..., "graph": ...}`: the usual one, and the instance as a `Graph`.

    Node i is agent i. The other nodes are what the agents share: elements, blocks, vertices or clauses. A
    table or a Python function has instead a node for each pair of agents who overlap. An edge runs each way
    between an agent and each thing that it shares, and bears its weight there. If nothing is shared, agent 0
    has a loop of weight 0. Above 64 agents, the pairs give way to one node that all share. Every number is
    from -1 to 1, and none depends on the scale of the rewards, or on who will be active or come next. Amounts
    are in units of the largest value or weight, and "x against y" is x / (x + y). A node has:

    - `agent`, `element`, `block`, `vertex`, `clause`, `pair`, `other`: 1 for the node's kind.
    - `value`: An agent's value; the weight of an element or a pair.
    - `cost`, `solo_price`, `probability`: An agent's cost, against one unit; its solo price, at most 1; its
      probability.
    - `turn`: The fraction of the agents before it; −1 in random order.
    - `capacity`: How many agents a block takes, against 1; ½ for other shared nodes.
    - `arrival`, `passed`, `active`: 1 if it is the agent's turn; if that is over; if it has been seen to be
      active.
    - `contract`: The agent's share.
    - `hired`, `working`: 1 if the agent has a contract; if it is in the running team. For a shared node,
      the number of such agents against its capacity.

    For a batch, use `make_vec(id, n, vectorization_mode="sync", wrappers=[InstanceGraph])`.

    Args:
        env: One environment, wrapped or not.

    Attributes:
        NODE_FEATURES: The names of a node's numbers.

    Raises:
        InputError: If `env` is not a single environment of ours.
    """

    NODE_FEATURES: ClassVar[tuple[str, ...]] = tuple(COLUMN)

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(base := getattr(env, "unwrapped", None), OnlineContractEnv):
            raise InputError(
                f"env: expected one environment of contract-env, got {env!r:.60}; for a vector environment, "
                'use make_vec(..., vectorization_mode="sync", wrappers=[InstanceGraph])'
            )
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._base, self._drawing = base, _Drawing(base.instance, base.settings.order)
        graph = spaces.Graph(spaces.Box(-1, 1, (len(COLUMN),)), spaces.Box(-1, 1, (1,)))
        self.observation_space = spaces.Dict({"features": env.observation_space, "graph": graph})

    def observation(self, observation: Any) -> dict[str, Any]:
        """Add the graph of the present step.

        Args:
            observation: That of the wrapped environment.

        Returns:
            It, under `features`, and a `GraphInstance` under `graph`.
        """
        base = self._base
        if base.instance is not self._drawing.instance:
            self._drawing = _Drawing(base.instance, base.settings.order)
        drawing = self._drawing
        nodes = drawing.nodes_now(Arrivals(base.engine))
        graph = spaces.GraphInstance(nodes, drawing.edges.copy(), drawing.links.copy())
        return {"features": observation, "graph": graph}
