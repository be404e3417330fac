"""What both environments take: their instance, their seeds and the options of `reset`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from contract_env.checks import agent_set, choice, flag, indices, listed
from contract_env.envs.engine import Engine
from contract_env.envs.settings import Settings
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source, load_source, registered_settings
from contract_env.numerics import BoolArray, IntArray


def make_engine(
    instance: Source | None,
    count: int,
    *,
    parameters: Mapping[str, Any] | None = None,
    resample: bool = False,
    **settings: Any,
) -> Engine:
    """An engine from the keywords of `gymnasium.make`."""
    chosen = Settings(**{**registered_settings(instance), **settings})
    source = load_source(instance, parameters)
    if flag("resample", resample) and isinstance(source, Instance):
        try:
            source = load_source(instance, {**(parameters or {}), "seed": None})
        except InputError:
            raise InputError(
                "resample: only an instance that comes from a generator can be drawn again"
            ) from None
    return Engine(source, count, chosen)


def stream_keys(rng: np.random.Generator, count: int) -> IntArray:
    """A key for each of `count` lanes. The first does not depend on `count`."""
    return rng.integers(2**63, size=count)


def _permutation(order: Any, n: int) -> IntArray:
    agents = indices("order", order, n)
    if len(agents) != n or len(np.unique(agents)) != n:
        raise InputError(f"order: expected each of the {n} agents once")
    return agents


def _rows(field: str, data: Any, count: int) -> list[Any]:
    """One row for each lane, from either that or one row for all."""
    items = listed(field, data)
    if not items or np.isscalar(items[0]):
        return [items] * count
    if len(items) != count:
        raise InputError(f"{field}: has {len(items)} rows, but there are {count} environments")
    return items


def replay(options: Mapping[str, Any] | None, engine: Engine) -> tuple[BoolArray | None, IntArray | None]:
    """The `active` and `order` of `reset`'s options, as arrays with a row for each lane."""
    given = {choice("options", key, ("active", "order")): value for key, value in (options or {}).items()}
    active, order, count, n = given.get("active"), given.get("order"), engine.count, engine.n
    return (
        None
        if active is None
        else np.array([agent_set("active", row, n) for row in _rows("active", active, count)]),
        None if order is None else np.array([_permutation(row, n) for row in _rows("order", order, count)]),
    )
