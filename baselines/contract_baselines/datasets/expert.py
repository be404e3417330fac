"""Any policy as a teacher inside a learner's environment."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from contract_baselines.datasets.actions import look_inside, outer_action, own_action
from contract_baselines.evaluation.replaying import Follower
from contract_baselines.learned.importing import as_policy
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import whole
from contract_env.envs import Arrivals, Engine, Settings
from contract_env.instances import Instance, same_problem

KEPT = 8
"""How many instances keep the policy that was built for them."""


def rules_of(settings: Settings) -> dict[str, Any]:
    """The settings that bind any policy."""
    return {"order": settings.order, "safe": settings.safe, "declines": settings.declines}


class Expert:
    """Says what a policy would do now, in an environment that someone else is playing.

    It reads the episode and never changes it, and the policy sees nothing of who will be active, nor of true
    costs. Where the policy's offer is no action of the environment, it takes the least one above it, which
    makes the agent work wherever the offer would. If none is affordable, it takes the largest that still
    covers the agent's price, or else passes.

    Args:
        env: One of our environments, or a fork: single, vector or an SB3 `VecEnv`, inside any wrappers.
        policy: Anything that `evaluate` takes as one. A name or a class is built again for each new instance.
        seed: Seeds the policy's own coins.

    Raises:
        InputError: If `env` is none of ours, or `policy` is no policy.
    """

    def __init__(self, env: Any, policy: Any, *, seed: int = 0) -> None:
        self._inside, self._source = look_inside(env), policy
        self._rng = stream("coins", whole("seed", seed))
        self._followers: dict[int, Follower] = {}
        self._built: list[tuple[Instance, dict[str, Any], Policy]] = []
        engine, row = self._inside.lanes()[0]
        if not engine.varies:
            self._policy(engine.instance(row), engine)

    def _policy(self, instance: Instance, engine: Engine) -> Policy:
        """Built once for all the environments that share an instance."""
        rules = rules_of(engine.settings)
        for known, its_rules, policy in self._built:
            if its_rules == rules and same_problem(known, instance):
                return policy
        self._built = [
            (instance, rules, as_policy(self._source, instance, **rules)),
            *self._built[: KEPT - 1],
        ]
        return self._built[0][2]

    def _action(self, index: int, engine: Engine, row: int) -> float:
        """In the engine's own action space."""
        settings = engine.settings
        if not Arrivals(engine).active[row]:
            return own_action(engine, row, 0.0)
        instance, follower = engine.instance(row), self._followers.get(index)
        if follower is None or not same_problem(follower.instance, instance):
            follower = self._followers[index] = Follower(
                instance, self._policy(instance, engine), self._rng, **rules_of(settings)
            )
        choice = follower.choose(engine.history(row), int(engine.episodes[row]))
        if choice.contract > 0 and follower.policy.settings.actions == engine.settings.actions:
            fits = not engine.choices or choice.action < engine.choices
            if fits and engine.contracts_of(row, [choice.action])[0] == choice.contract:
                return float(choice.action)
        return own_action(engine, row, choice.contract)

    def act(self) -> Any:
        """The policy's action for the present step. Asking again before the next step gives the same.

        Returns:
            What `env.step` takes: one action, or an array with one for each environment. It is a pass where
            nobody awaits an offer.

        Raises:
            ResetNeeded: If the environment has not been reset.
            InputError: If the policy does not fit the instance, or an action wrapper cannot be undone.
        """
        inside, actions = self._inside, []
        for index, (engine, row) in enumerate(inside.lanes()):
            if not engine.begun:
                raise ResetNeeded("call reset before asking the expert")
            action = self._action(index, engine, row)
            actions.append(outer_action(engine, row, action, inside.transforms[index], inside.spaces))
        return np.array(actions) if inside.batched else actions[0]
