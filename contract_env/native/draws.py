"""Random numbers inside kernels. Each environment owns a stream, so no result depends on the threads."""

import math

import numpy as np

from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints, Record


class Stream(Record):
    """SplitMix64, by Steele, Lea and Flood. Any state is a good seed."""

    state: int


@inlined
def uniform(stream: Stream) -> float:
    """A draw from [0, 1)."""
    bits = np.uint64(np.int64(stream.state)) + np.uint64(0x9E3779B97F4A7C15)
    stream.state = np.int64(bits)  # type: ignore[assignment]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def below(stream: Stream, count: int) -> int:
    """A draw from 0 to `count` - 1."""
    return int(uniform(stream) * count)


@kernel
def lognormal(stream: Stream, spread: float) -> float:
    """A draw with median 1 whose logarithm has standard deviation `spread`."""
    far, turn = uniform(stream), uniform(stream)
    if spread == 0:
        return 1.0
    return math.exp(spread * math.sqrt(-2.0 * math.log(1.0 - far)) * math.cos(2.0 * math.pi * turn))


@kernel
def shuffle(stream: Stream, items: Ints, count: int) -> None:
    for last in range(count - 1, 0, -1):
        other = below(stream, last + 1)
        items[last], items[other] = items[other], items[last]
