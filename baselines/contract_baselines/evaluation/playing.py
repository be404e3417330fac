"""Play a policy on given realisations, through the environment's own engine."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_baselines.policy import Policy
from contract_env.common import BoolArray, FloatArray, IntArray, flag, rectangular, report
from contract_env.envs import Arrivals, Engine, Settings, Totals
from contract_env.errors import InputError
from contract_env.instances import Instance, Source, order_of, registered_settings, safety_of


def rules_for(
    source: Source, order: str | None = None, safe: bool | None = None, declines: bool | None = None
) -> dict[str, Any]:
    """The rules that bind every policy, as fields of `Settings`: as asked, or else as the id has them."""
    declines = registered_settings(source).get("declines", False) if declines is None else declines
    return {
        "order": order_of(source, order),
        "safe": safety_of(source, safe),
        "declines": flag("declines", declines),
    }


def ask(policy: Policy, arrivals: Arrivals, engine: Engine) -> NDArray[Any]:
    """The policy's actions, checked and loaded into the engine."""
    if not (arrivals.active.any() or policy.settings.include_inactive):
        return engine.actions
    try:
        actions = rectangular("action", policy.act(arrivals)).ravel()
        fits = len(actions) == len(arrivals) and actions.dtype.kind in "iuf"
        engine.load(np.where(arrivals.active, actions, 0) if fits else actions)
    except InputError as error:
        raise InputError(f"policy {policy.name}: {error}") from None
    return actions


class Arena:
    """Plays policies on one instance, and keeps the engines that they need.

    With `safe` all are held to safe offers, with `worst` the agents play the worst equilibrium, and with
    `declines` they may turn an offer down.
    """

    def __init__(
        self, instance: Instance, order: str, safe: bool = False, worst: bool = False, declines: bool = False
    ) -> None:
        self.instance, self.order, self.worst = instance, order, worst
        self._binding = {rule: True for rule, holds in (("safe", safe), ("declines", declines)) if holds}
        self._engines: dict[Settings, Engine] = {}

    def engine(self, policy: Policy, count: int) -> Engine:
        """The engine that a policy plays in; after `play`, it holds the finished episodes."""
        policy.check_fit(self.instance, self.order)
        settings = policy.settings.replace(order=self.order, shaped=False, **self._binding)
        if settings not in self._engines or self._engines[settings].num_envs != count:
            self._engines[settings] = Engine(self.instance, count, settings, observing=False)
        return self._engines[settings]

    def play(
        self,
        policy: Policy,
        active: BoolArray,
        orders: IntArray | None,
        rng: np.random.Generator,
        watch: Callable[[Engine], object] | None = None,
        costs: FloatArray | None = None,
    ) -> Totals:
        """Play one episode for each row of `active`.

        Args:
            policy: Who makes the offers.
            active: Bool (episodes, n), who is active.
            orders: Int (episodes, n), the agent at each position; None in fixed order.
            rng: The source of the policy's coins.
            watch: Is shown the engine before each step, with the actions loaded.
            costs: Float (episodes, n), the true costs. If they are private, they are by default drawn.

        Returns:
            Each episode's figures.
        """
        self._check(active, orders)
        if costs is None and self.instance.private:
            costs = self.instance.costs * self.instance.private.draw(len(active), rng)
        engine = self.engine(policy, len(active))
        engine.reset(None, active, orders, costs)
        signed = policy._contracts(self.instance, engine.settings, active, orders, costs)
        policy.start(len(active), rng)

        def act(arrivals: Arrivals) -> None:
            if signed is None:
                ask(policy, arrivals, engine)
            else:
                engine.load_contracts(signed[np.arange(len(signed)), arrivals.agent])
            if watch:
                watch(engine)

        for arrivals in engine.play(act):
            report(policy.name, int(arrivals.position.sum()), active.size)
        return engine.totals(self.worst)

    def _check(self, active: BoolArray, orders: IntArray | None) -> None:
        """Compiled code takes these rows on trust."""
        n = self.instance.n
        if np.shape(active)[1:] != (n,):
            raise InputError(f"active: expected rows of {n} flags, got the shape {np.shape(active)}")
        if orders is not None and (
            np.shape(orders) != np.shape(active) or (np.sort(orders, axis=1) != np.arange(n)).any()
        ):
            raise InputError(f"orders: expected for each episode a row with each of the {n} agents once")

    def orders(self, count: int, rng: np.random.Generator) -> IntArray | None:
        """An order of arrival for each of `count` episodes; None if it is fixed."""
        if self.order == "fixed":
            return None
        return rng.permuted(np.tile(np.arange(self.instance.n), (count, 1)), axis=1)
