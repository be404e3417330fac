"""The state of one episode."""

from contract_env.envs.engine.ledger import Ledger
from contract_env.native.draws import Stream
from contract_env.native.records import Flags, Ints, Record, sized

NOBODY = -1


class ArrivalSchedule(Record):
    """The realisation. Nothing that a policy sees may be computed from this."""

    stream: Stream
    steps: int
    queue: Ints = sized("agents", extra=1)  # The positions that get a step.
    order: Ints = sized("agents")
    active: Flags = sized("agents")


class Lane(Record):
    over: bool
    present: bool  # An active agent awaits an offer.
    step: int
    position: int
    agent: int
    margin: float  # The arrival's marginal to the hired.
    solo: float
    break_even: float
    credited: float  # The rewards paid out so far.
    ledger: Ledger
    schedule: ArrivalSchedule
