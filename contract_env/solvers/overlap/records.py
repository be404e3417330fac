"""The memory of the bound on overlaps."""

from contract_env.native.records import Floats, Ints, Record, sized


class Terms(Record):
    """Each candidate's part of the bound, by agent."""

    own: Floats = sized("agents")  # What it adds apart from its contested elements.
    bonus: Floats = sized("agents")  # What it adds beside reward and price.
    free_rise: Floats = sized("agents")  # The rise in its price that is not charged for.
    slope: Floats = sized("agents")  # Its charge for each element that it shares.
    least_slope: Floats = sized("agents")
    rebate: Floats = sized("agents")


class FactorGraph(Record):
    """An edge joins a candidate to an element that it contests. Edges are stored element by element.

    The candidate `agents[k]` reaches its edges by the links from `start[k]` to `start[k + 1]`.
    """

    overshoot: float  # How far an update moves the messages past their level.
    agents: Ints = sized("agents")
    start: Ints = sized("agents", extra=1)
    entry: Ints = sized("entries")  # By link, as are the next two.
    edge: Ints = sized("entries")
    element: Ints = sized("entries")
    gain: Floats = sized("entries", times=2, extra=4)  # By edge, as is the next.
    penalty: Floats = sized("entries", times=2, extra=4)
    message: Floats = sized("entries")  # By entry of the model. Kept from one bound to the next.


class Elements(Record):
    """Those that the candidates cover, and those that several do."""

    count: int
    covered: Ints = sized("groups", extra=1)
    contested: Ints = sized("groups")
    first: Ints = sized("groups")  # By element: where its edges start and end.
    last: Ints = sized("groups")
    alone: Floats = sized("groups")  # Its summary: the gain of the best edge, and of the best set of sharers.
    sharers: Floats = sized("groups")


class Update(Record):
    """By link of the one candidate whose messages are being updated."""

    change: Floats = sized("groups")
    portion: Floats = sized("groups")
    shared: Floats = sized("groups")  # What the element's other sharers gain.
    ranked: Floats = sized("groups")
