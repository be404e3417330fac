"""Sorting inside kernels, where nothing may be allocated."""

from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints


@inlined
def _order(items: Ints, key: Floats, first: int, second: int) -> None:
    one, other = items[first], items[second]
    swapped = (key[other] > key[one]) | ((key[other] == key[one]) & (other < one))
    change = (other - one) * swapped
    items[first], items[second] = one + change, other - change


@kernel
def sort_by(items: Ints, count: int, key: Floats) -> None:
    """Sort the first `count` items by falling `key[item]`, and equal keys by rising item.

    This is Batcher's merge exchange. No branch depends on the keys, so the processor guesses none wrong.
    """
    top = 1
    while 2 * top < count:
        top *= 2
    bit = top if count > 1 else 0
    while bit:
        span, distance, side = top, bit, 0
        while span >= bit:
            at = side
            while at + distance < count:
                _order(items, key, at, at + distance)
                at += 1
                at += (at ^ side) & bit
            span, distance, side = span // 2, span - bit, bit
        bit //= 2
