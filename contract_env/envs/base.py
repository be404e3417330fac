"""What the single environment, the vector environment and the SB3 adapter have in common.

An environment draws its episodes in compiled code, from a stream that `np_random` keys once. For the state of
`np_random` to decide the episodes all the same, that state includes the streams.
"""

from dataclasses import fields
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium import logger
from gymnasium.envs import registration

from contract_env.common.numerics import BoolArray, IntArray
from contract_env.envs.engine.copies import Unshared
from contract_env.envs.engine.core import Arrivals, Engine
from contract_env.envs.options import Playlist, ResetOptions
from contract_env.envs.rendering import MODES, Viewer
from contract_env.envs.settings import Settings
from contract_env.errors import InputError
from contract_env.specs import EnvSpec


class SeedError(InputError, gymnasium.error.Error):
    """Gymnasium's users expect its error of a bad seed, and ours expect ours."""


def checked_seed(seed: object, field: str = "seed") -> int | None:
    if seed is None or (type(seed) is int and seed >= 0):
        return seed
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise SeedError(f"{field}: expected a whole number from 0 up, or None, got {seed!r:.40}")
    return int(seed)


def stream_keys(rng: np.random.Generator, count: int) -> IntArray:
    """A key for each of `count` lanes. The first does not depend on `count`."""
    if type(rng.bit_generator) is PCG64:  # The same numbers, in a fifth of the time.
        return (rng.bit_generator.random_raw(count) >> np.uint64(1)).view(np.int64)
    return rng.integers(2**63, size=count)


class PCG64(np.random.PCG64):
    """NumPy's, whose name a state must bear, with an engine's streams under `state["episodes"]`."""

    engine: Engine | None = None
    """The engine that holds the streams now."""
    kept: Any = None
    """The streams, while no engine holds them."""

    @property  # type: ignore[override]
    def state(self) -> dict[str, Any]:
        streams = self.kept if self.engine is None else self.engine.streams()
        return {**super().state, **({} if streams is None else {"episodes": np.array(streams).tolist()})}

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        streams = state.get("episodes") if isinstance(state, dict) else None
        if streams is not None and self.engine is not None:
            _restore(self.engine, streams)
        else:
            self.engine, self.kept = None, streams
        np.random.PCG64.state.__set__(self, state)  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        return PCG64, (self.seed_seq,), self.state

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _restore(engine: Engine, streams: Any) -> None:
    if np.shape(streams) != (2, engine.num_envs):
        raise InputError(f"np_random: this state does not come from {engine.num_envs} environments")
    for stream, saved in zip(engine.streams(), streams, strict=True):
        stream[:] = saved


class Seeded(Unshared):
    """Gymnasium's `np_random` and `np_random_seed`, for an environment with an engine."""

    engine: Engine
    _np_random: np.random.Generator | None = None
    _np_random_seed: int | None = None
    _fork_key: int | None = None
    """What keyed a fork's streams. Its generator is made only if someone asks for it."""

    @property
    def np_random(self) -> np.random.Generator:
        """The generator whose state decides the episodes that have not begun."""
        if self._np_random is None:
            self._reseed(self._fork_key)
            if self._fork_key is not None:
                self._bits().engine = self.engine
        assert self._np_random is not None
        return self._np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator):
            raise InputError(f"np_random: expected a numpy.random.Generator, got {value!r:.40}")
        if bits := self._holder():
            realisations, instances = self.engine.streams()
            bits.engine, bits.kept = None, (realisations.copy(), instances.copy())
        self._np_random, self._np_random_seed = value, -1

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, or -1 if that was assigned."""
        self._bits()
        assert self._np_random_seed is not None
        return self._np_random_seed

    def _bits(self) -> Any:
        return self.np_random.bit_generator

    def _holder(self) -> Any:
        """The bit generator, if its state includes this engine's streams."""
        bits = None if self._np_random is None else self._np_random.bit_generator
        return bits if getattr(bits, "engine", None) is self.engine else None

    def _reseed(self, seed: int | None) -> None:
        sequence: Any = np.random.SeedSequence(seed)
        self.np_random = np.random.Generator(PCG64(sequence))
        self._np_random_seed = sequence.entropy

    def _key_lanes(self, seed: int | None, which: BoolArray | None = None) -> None:
        """Before a reset, bring the streams in line with `np_random`."""
        if seed is not None:
            self._reseed(seed)
        elif self._holder():
            return
        rng = self.np_random
        bits: Any = rng.bit_generator
        free = isinstance(bits, PCG64) and bits.engine is None
        if free and bits.kept is not None:
            _restore(self.engine, bits.kept)
        elif free or not self._holder():  # Another's generator cannot carry our streams: it keys each reset.
            self.engine.seed(stream_keys(rng, self.engine.num_envs), which)
        if free:
            bits.engine, bits.kept = self.engine, None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_held": self._holder() is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if vars(self).pop("_held"):
            self._bits().engine, self._bits().kept = self.engine, None


DRAWN = -1
"""The `realisation` of an episode that comes from no list."""
KEYWORDS = ("parameters", "resample", *(field.name for field in fields(Settings)))


def refusal_to_change(name: str) -> AttributeError:
    if name == "instance":
        return AttributeError(
            'instance: it changes between episodes only, by reset(options={"instance": ...})'
        )
    return AttributeError(
        f"{name}: an environment keeps the settings that it was made with; "
        'make another, as in gymnasium.make(env.spec, order="random")'
    )


def _fixed(name: str) -> property:
    """A keyword that was given when the environment was made. To assign it would change nothing."""

    def refuse(env: object, _: object) -> None:
        raise refusal_to_change(name)

    return property(lambda env: getattr(env.engine.settings, name), refuse)


class BaseEnv(Seeded):
    """Holds an engine, and begins its episodes as the options of `reset` ask."""

    metadata: dict[str, Any] = {"render_modes": MODES, "render_fps": 4}  # noqa: RUF012
    _viewer: Viewer | None = None
    _spec: registration.EnvSpec | None = None
    _generation = 0
    """How many forks lie between this and an environment that was made."""

    def _set_up(self, engine: Engine, render_mode: str | None) -> None:
        self.engine, self.metadata, self._viewer = engine, dict(BaseEnv.metadata), None
        self.render_mode = render_mode
        self._uniform = engine.settings.info == "uniform"
        self._playlists: dict[int, Playlist] = {}
        self._turns = np.array([DRAWN] * engine.num_envs)

    @property
    def settings(self) -> Settings:
        """The settings that the environment was made with. They cannot be changed."""
        return self.engine.settings

    @settings.setter
    def settings(self, _: object) -> None:
        raise refusal_to_change("settings")

    @property
    def spec(self) -> registration.EnvSpec | None:
        """How to make the environment again, if it came from Gymnasium's `make` or `make_vec`."""
        return self._spec

    @spec.setter
    def spec(self, spec: registration.EnvSpec | None) -> None:
        self._spec = EnvSpec.of(spec) if type(spec) is registration.EnvSpec else spec

    @property
    def render_mode(self) -> str | None:
        """`"ansi"`, `"rgb_array"`, `"human"` or None. After a change, reset before rendering."""
        return self._viewer.mode if self._viewer else None

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if not isinstance(mode, str | None) or mode != self.render_mode:
            viewer = None if mode is None else Viewer(self.engine, mode, self.metadata)
            self._close_window()
            self._viewer = viewer

    def _frame(self, row: int) -> Any:
        if self._viewer:
            return self._viewer.render(row)
        logger.warn(f"nothing to render: make the environment with a render_mode of {', '.join(MODES)}")
        return None

    def _close_window(self) -> None:
        if self._viewer:
            self._viewer.close()

    def _begin(
        self, which: BoolArray | None = None, request: ResetOptions | None = None, stepping: bool = False
    ) -> None:
        """Begin episodes in the flagged lanes: as requested, or else from their lists, or else drawn."""
        engine, replays = self.engine, {}
        if request is not None:
            if request.sources:
                engine.set_sources(request.sources)
                self._drop_playlists(request.sources)
            self._playlists |= request.playlists
            replays = request.replays
        if self._playlists:
            for lane in np.flatnonzero(engine.everyone if which is None else which).tolist():
                self._turns[lane], playlist = DRAWN, self._playlists.get(lane)
                if playlist and lane not in replays and playlist.taken < len(playlist.replays):
                    self._turns[lane], replays[lane] = playlist.taken, playlist.replays[playlist.taken]
                    playlist.taken += 1
        engine.reset(which, replays=replays, stepping=stepping)

    def _drop_playlists(self, lanes: Any) -> None:
        for lane in lanes if self._playlists else ():
            self._playlists.pop(lane, None)
            self._turns[lane] = DRAWN

    def _columns(self) -> dict[str, Any]:
        """The `info` of the present step but for how an episode ended, in new arrays with a row a lane."""
        engine = self.engine
        columns: dict[str, Any] = {"agent": engine.agents.copy()}
        if engine.settings.declines:
            columns["declined"] = engine.declined.copy()
        if self._uniform:
            arrivals = Arrivals(engine)
            columns["action_mask"] = engine.allowed().view(np.int8)
            columns["utility"] = engine.returns.copy()
            columns["spent"], columns["hired"] = arrivals.spent.copy(), arrivals.hired_count.copy()
        if self._uniform or self._playlists:
            columns["realisation"] = self._turns.copy()
        return columns

    def _infos(self, rows: IntArray | slice = slice(None)) -> list[dict[str, Any]]:
        """`_columns`, as a dict for each of some lanes."""
        columns = self._columns()
        values = (column[rows].tolist() if column.ndim == 1 else column[rows] for column in columns.values())
        return [dict(zip(columns, own, strict=True)) for own in zip(*values, strict=True)]


for _name in KEYWORDS:
    setattr(BaseEnv, _name, _fixed(_name))
