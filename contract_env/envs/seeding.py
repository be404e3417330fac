"""How `np_random` and an engine's random streams belong together.

A lane draws its episodes in compiled code, from a stream that `np_random` keys once. For the state of
`np_random` to decide the episodes all the same, that state includes the streams.
"""

from numbers import Integral
from typing import Any

import gymnasium
import numpy as np

from contract_env.common.numerics import BoolArray, IntArray
from contract_env.envs.engine.copies import Unshared
from contract_env.envs.engine.core import Engine
from contract_env.errors import InputError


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
    if np.shape(streams) != (2, engine.count):
        raise InputError(f"np_random: this state does not come from {engine.count} environments")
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
            self.engine.seed(stream_keys(rng, self.engine.count), which)
        if free:
            bits.engine, bits.kept = self.engine, None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_held": self._holder() is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if vars(self).pop("_held"):
            self._bits().engine, self._bits().kept = self.engine, None
