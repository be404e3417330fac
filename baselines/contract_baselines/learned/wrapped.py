"""Play an SB3 model through copies of the wrappers that it was trained in, whatever they do.

The copies get engines that play given realisations, and note the contracts that reach them. The model's own
environment is not touched.
"""

import csv
import inspect
import io
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from numpy.typing import NDArray

from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.envs import Arrivals, Engine, Settings
from contract_env.instances import Instance

LANES = 128
"""The environment is copied until it has so many lanes, so that the model sees a batch."""
FROZEN = ("training", "update_running_mean")
"""The switches with which SB3 and Gymnasium stop updating their running statistics."""
NEUTRAL = {"Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"}
"""Wrappers that change no observation and no action."""
_CSV_WRITER = type(csv.writer(io.StringIO()))
Predict = Callable[[Any, Any, BoolArray], NDArray[Any]]
"""From observations, masks and flags of new episodes to actions."""


class _Nowhere(io.StringIO):
    """In place of a log that a wrapper keeps open."""

    def write(self, text: Any) -> int:
        return 0


def _no_csv() -> Any:
    return csv.writer(_Nowhere())


def _set_state(wrapper: Any, state: dict[str, Any]) -> None:
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(type(wrapper))))


def _from_workers(envs: Any) -> list[Any]:
    """The environments of a `SubprocVecEnv`. Its workers hand over no wrappers, and only name them."""
    bare: list[Any] = envs.get_attr("unwrapped")
    for whole, own in zip(envs.env_method("__str__"), bare, strict=True):
        if hidden := set(re.findall(r"\w+", whole.partition(f"<{type(own).__name__}")[0])) - NEUTRAL:
            raise ValueError(f"{min(hidden)} is in another process, so give the model a DummyVecEnv")
    return bare


def _in_this_process(envs: list[Any]) -> Any:
    makers = [lambda env=env: env for env in envs]
    return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, io.IOBase | _CSV_WRITER):
            return _Nowhere if isinstance(thing, io.IOBase) else _no_csv, ()
        fields = {} if isinstance(thing, type) else getattr(thing, "__dict__", {})
        if "venv" in fields:  # VecNormalize would leave out what it wraps.
            state = {**fields, "class_attributes": None}
            return object.__new__, (type(thing),), state, None, None, _set_state
        if "remotes" in fields and hasattr(thing, "env_method"):
            return _in_this_process, (_from_workers(thing),)
        return super().reducer_override(thing)


def snapshot(env: Any) -> bytes:
    _Pickler(data := io.BytesIO()).dump(env)
    return data.getvalue()


def layers(env: Any) -> Iterator[Any]:
    """A vector environment or a single one, and all that lies inside it."""
    yield env
    fields = vars(env)
    inner = [env.env] if isinstance(env, gymnasium.Wrapper) else fields.get("envs", [])
    for each in [fields["venv"]] if "venv" in fields else inner:
        yield from layers(each)


class _Given(Engine):
    """Plays the same realisations whenever it begins, and keeps the contracts of the first episodes."""

    def give(self, given: list[Any], contracts: FloatArray, live: BoolArray) -> None:
        self._given, self._contracts, self._live = given, contracts, live

    def reset(self, which: BoolArray | None = None, *_: Any, **__: Any) -> None:
        super().reset(which, *self._given)

    def step(self) -> None:
        super().step()
        arrivals = Arrivals(self)
        self._contracts[self._live] = (arrivals.contracts - arrivals.declined_offers)[self._live]
        self._live &= ~self.ended


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: _joined([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)


def contracts_through(
    env: Any,
    predict: Predict,
    masked: bool,
    instance: Instance,
    settings: Settings,
    active: BoolArray,
    orders: IntArray | None,
    costs: FloatArray | None,
) -> FloatArray:
    """The contracts that a model signs on each realisation. Only the rules of `settings` count."""
    data, engines = snapshot(env), []
    copies = [pickle.loads(data) for _ in range(-(-min(LANES, len(active)) // env.num_envs))]
    for layer in (layer for copy in copies for layer in layers(copy)):
        for switch in FROZEN:
            if switch in vars(layer) or hasattr(type(layer), switch):
                setattr(layer, switch, False)
        if "engine" in vars(layer):
            own = layer.settings.replace(order=settings.order, safe=settings.safe, declines=settings.declines)
            engines.append(_Given(instance, layer.engine.num_envs, own))
            layer._set_up(engines[-1], None)
    edges = np.cumsum([0, *(engine.num_envs for engine in engines)])
    contracts = np.zeros((len(active) + edges[-1], instance.n))
    for first in range(0, len(active), edges[-1]):
        rows, live = np.arange(first, first + edges[-1]) % len(active), np.ones(edges[-1], np.bool_)
        for engine, start, stop in zip(engines, edges, edges[1:], strict=False):
            own = rows[start:stop]
            given = [each if each is None else each[own] for each in (active, orders, costs)]
            engine.give(given, contracts[first + start : first + stop], live[start:stop])
        seen, fresh = [copy.reset() for copy in copies], live.copy()
        while live.any():
            masks = (
                _joined([np.stack(copy.env_method("action_masks")) for copy in copies]) if masked else None
            )
            actions = np.split(predict(_joined(seen), masks, fresh), len(copies))
            steps = [copy.step(each) for copy, each in zip(copies, actions, strict=True)]
            seen, ended = [step[0] for step in steps], [step[2] for step in steps]
            if (live & (fresh := np.concatenate(ended))).any():
                raise ValueError("it ends an episode before the last agent, so take its step limit away")
    return contracts[: len(active)]
