"""What a penalty makes of an offer, once the realisation is known.

The offers to an agent fall into bands, and each band carries a bonus, which may be negative. Band 0 starts
at the offer 0 and has no bonus. Share is charged for at a `rate`, in units of reward.
"""

import math

from contract_env.common.numerics import TOLERANCE
from contract_env.native.jit import inlined
from contract_env.native.records import Floats, Record, sized


class Bands(Record):
    """Tables by agent and band are indexed with `agent * count + band`."""

    count: int
    edge: Floats = sized("bands")  # The least offer of a band; infinite if the band is not used.
    bonus: Floats = sized("bands")


@inlined
def best_offer(bands: Bands, agent: int, least: float, rate: float) -> tuple[float, float]:
    """Of the offers from `least` up, the largest bonus less the cost of the share; and that offer."""
    first = bands.count * agent
    net, offer, reached = -math.inf, least, least * (1.0 - TOLERANCE)
    for at in range(first + bands.count - 1, first - 1, -1):
        edge = bands.edge[at]
        if edge <= 1.0:
            share = max(edge, least)
            if bands.bonus[at] - rate * share >= net:
                net, offer = bands.bonus[at] - rate * share, share
            if edge <= reached:
                break
    return net, offer
