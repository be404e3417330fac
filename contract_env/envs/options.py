"""What the environments take: their instance, and the options of `reset`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from contract_env.common.checks import agent_set, amounts, choice, flag, indices, listed
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine import episode, ledger
from contract_env.envs.engine.core import Engine, Replay
from contract_env.envs.engine.sources import InstanceSource
from contract_env.envs.observations import features
from contract_env.envs.observations.features import Features
from contract_env.envs.settings import Settings, multiples_for
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source, load_source, registered_settings
from contract_env.native.cache import precompile_on_miss
from contract_env.native.jit import compile_parts
from contract_env.rewards.coverage import Coverage
from contract_env.solvers.equilibria import settle_submodular

T = TypeVar("T")
OPTIONS = ("active", "order", "costs", "instance", "realisations")


def make_engine(
    instance: Source | None,
    count: int,
    *,
    parameters: Mapping[str, Any] | None = None,
    resample: bool = False,
    **settings: Any,
) -> Engine:
    """An engine from the keywords of `gymnasium.make`."""
    precompile_on_miss("contract_env.envs.options:compile_ahead")
    chosen = Settings(**(given := registered_settings(instance) | settings))
    source = load_source(instance, parameters)
    if flag("resample", resample) and isinstance(source, Instance):
        try:
            source = load_source(instance, {**(parameters or {}), "seed": None})
        except InputError:
            raise InputError(
                "resample: only an instance that comes from a generator can be drawn again"
            ) from None
    if "multiples" not in given:
        chosen = chosen.replace(multiples=multiples_for(InstanceSource.of(source).sample))
    return Engine(source, count, chosen)


def scale_of(engine: Engine) -> NDArray[Any]:
    """For each environment, or one for all, the `Scale` of its instance. It has seen no realisation.

    Where the observation needs none, it is that of the first environment's present instance.
    """
    if not isinstance(engine.observer, Features):
        engine = Engine(engine.instance(), 1, Settings())
        engine.reset()
    return engine.observer.memory.data["scale"]


def as_options(options: object, known: Sequence[str] = OPTIONS, field: str = "options") -> dict[str, Any]:
    """The options that are not None."""
    if options is None:
        return {}
    if type(options) is not dict and not isinstance(options, Mapping):
        raise InputError(f"{field}: expected a dict, got {options!r:.40}")
    for key in options:
        if key not in known:
            choice(field, key, known)
    return {key: value for key, value in options.items() if value is not None}


def _rows(field: str, data: Any, count: int) -> list[Any]:
    """One value of an option for each lane, from either that or one for all."""
    if field == "realisations" or (field == "instance" and not isinstance(data, list | tuple | np.ndarray)):
        return [data] * count
    items = listed(field, data)
    if field != "instance" and (not items or np.isscalar(items[0])):
        return [items] * count
    if len(items) != count:
        raise InputError(f"{field}: has {len(items)} rows, but there are {count} environments")
    return items


def by_lane(options: Mapping[str, Any], which: BoolArray) -> dict[int, dict[str, Any]]:
    """A vector environment's options, as those of each flagged lane."""
    columns = {key: _rows(key, value, len(which)) for key, value in options.items()}
    return {
        lane: {key: rows[lane] for key, rows in columns.items()} for lane in np.flatnonzero(which).tolist()
    }


def _active(field: str, agents: Any, n: int) -> BoolArray:
    if type(agents) is np.ndarray and agents.dtype == np.bool_ and agents.shape == (n,):
        return agents.copy()
    return agent_set(field, agents, n)


def _permutation(field: str, order: Any, n: int) -> IntArray:
    agents = indices(field, order, n)
    if len(agents) != n or len(np.unique(agents)) != n:
        raise InputError(f"{field}: expected each of the {n} agents once")
    return agents


def _costs(field: str, costs: Any, instance: Instance) -> FloatArray:
    true = amounts(field, costs, length=instance.n)
    if len(wrong := np.flatnonzero((true > 0) != (instance.costs > 0))):
        raise InputError(f"{field}[{wrong[0]}]: a true cost is 0 exactly where the stated cost is")
    return true


def _source(given: Source, engine: Engine) -> InstanceSource:
    source, settings = InstanceSource.of(load_source(given)), engine.settings
    settings._observer.fitted(settings, source)
    if len(settings.observation_names(source.sample.n)) != engine.observations.shape[1]:
        raise InputError(
            f'instance: has {source.sample.n} agents, and observation="{settings.observation}" fixes their '
            f'number at {engine.n}; observation="features" and "rivals" fit every size'
        )
    if source.sample.private:
        settings._check_costs_may_differ()
        wanted, own = multiples_for(source.sample), settings.multiples
        if settings.actions in ("levels", "markup") and (min(wanted) < min(own) or max(wanted) > max(own)):
            gymnasium.logger.warn(
                f"the environment keeps its multiples={own}; to reach all the true costs of this instance, "
                f"make it with multiples={wanted}"
            )
    for name, value in registered_settings(given).items():
        if getattr(Settings(**{name: value}), name) != getattr(settings, name):
            gymnasium.logger.warn(
                f"{given} is registered with {name}={value!r}, "
                f"but the environment keeps its {name}={getattr(settings, name)!r}"
            )
    return source


class Playlist:
    """Realisations that lanes take one after another, as they begin their episodes."""

    def __init__(self, replays: list[Replay], n: int) -> None:
        self.replays, self.n, self.taken = replays, n, 0


class ResetOptions:
    """The options of a reset for each lane. Making one checks them all, and changes nothing."""

    def __init__(self, engine: Engine, options: Mapping[int, Any]) -> None:
        self.sources: dict[int, InstanceSource] = {}
        self.replays: dict[int, Replay] = {}
        self.playlists: dict[int, Playlist] = {}
        self._settings = engine.settings
        self._read: dict[tuple[Any, ...], Any] = {}
        for lane, own in options.items():
            given = as_options(own)
            if "instance" in given:
                self.sources[lane] = self._once(_source, given.pop("instance"), engine)
            sample = (self.sources.get(lane) or engine._instances.sources[lane]).sample
            if "realisations" in given:
                playlist = self.playlists[lane] = self._once(
                    self._playlist, given.pop("realisations"), sample
                )
                if given:
                    raise InputError(
                        f"{next(iter(given))}: put it in the list of realisations, not beside it"
                    )
                if playlist.n != sample.n:
                    raise InputError(
                        f"realisations: one list cannot serve instances of {playlist.n} "
                        f"and of {sample.n} agents"
                    )
            elif given:
                key = id(given.get("active")), id(given.get("order")), id(given.get("costs")), id(sample)
                self.replays[lane] = self._read[key] = self._read.get(key) or self._replay(given, sample)

    def _once(self, read: Callable[[Any, Any], T], value: Any, context: Any) -> T:
        """Lanes that are given the same thing share what is read from it."""
        key = read, value if isinstance(value, str) else id(value)
        if key not in self._read:
            self._read[key] = read(value, context)
        found: T = self._read[key]
        return found

    def _replay(self, given: Mapping[str, Any], instance: Instance, prefix: str = "") -> Replay:
        n = instance.n
        replay = Replay(
            _active(f"{prefix}active", given["active"], n) if "active" in given else None,
            _permutation(f"{prefix}order", given["order"], n) if "order" in given else None,
            _costs(f"{prefix}costs", given["costs"], instance) if "costs" in given else None,
        )
        if "order" in given:
            self._settings._check_order_is_free()
        if "costs" in given:
            self._settings._check_costs_may_differ()
        return replay

    def _playlist(self, items: Any, instance: Instance) -> Playlist:
        replays = []
        for at, item in enumerate(listed("realisations", items)):
            field, given = f"realisations[{at}]", item if isinstance(item, Mapping) else {"active": item}
            replays.append(self._replay(as_options(given, Replay._fields, field), instance, f"{field}."))
        if not replays:
            raise InputError("realisations: the list is empty")
        return Playlist(replays, instance.n)


def tiny_instance() -> Instance:
    return Instance([0.1, 0.2], [0.5, 0.5], Coverage([1, 1, 1], [[0, 1], [1, 2]]))


def compile_ahead() -> None:
    """What a second process compiles while a first environment is made: the step's parts, the last first."""
    compile_parts(ledger.admit, features.survey, features.measure, episode.start)
    compile_parts(ledger.conclude, settle_submodular)
