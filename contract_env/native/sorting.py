"""Sorting inside kernels, where nothing may be allocated."""

from contract_env.native.jit import kernel
from contract_env.native.records import Floats, Ints


@kernel
def sort_by(items: Ints, count: int, key: Floats) -> None:
    """Shell-sort the first `count` items by falling `key[item]`, and equal keys by rising item."""
    gap = 1
    while gap * 6 < count:
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for end in range(gap, count):
            item, at = items[end], end
            while at >= gap:
                other = items[at - gap]
                if key[other] > key[item] or (key[other] == key[item] and other < item):
                    break
                items[at] = other
                at -= gap
            items[at] = item
        gap = 0 if gap == 1 else max(1, (gap - 1) * 4 // 9)
