"""Threads share out a short job within compiled code. Asking Python for each chunk undoes the gain."""

from contract_env.native.jit import inlined
from contract_env.native.records import Ints, Record, count_up, sized

TAKEN, FROM_FRONT, FROM_BACK = range(3)
NONE_LEFT = -1


class Turns(Record):
    """All zeros before each job."""

    counts: Ints = sized("counts", extra=3)


@inlined
def take(turns: Turns, thread: int, chunks: int) -> int:
    """The number of a chunk that no thread has had, or `NONE_LEFT`.

    Thread 0 starts at the front and the others at the back, so an item tends to stay in one core's cache.
    They leave the last chunk to thread 0, which then need not sleep until they end.
    """
    if thread and count_up(turns.counts, TAKEN, 0) >= chunks - 1:
        return NONE_LEFT
    if count_up(turns.counts, TAKEN, 1) >= chunks:
        return NONE_LEFT
    before = count_up(turns.counts, FROM_BACK if thread else FROM_FRONT, 1)
    return chunks - 1 - before if thread else before
