"""What the principal knows in one episode. Observers are given this, and never the realisation."""

from contract_env.envs.engine.answers import Answers
from contract_env.envs.engine.ledger import Ledger
from contract_env.native.records import Flags, Ints, Record, sized

NOBODY = -1


class Past(Record):
    """An episode up to the present arrival. A position is a place in the order, from 0."""

    over: bool
    present: bool  # An active agent awaits an offer.
    declined: bool  # The offer of the step before was declined.
    step: int
    previous: int  # The position of the step before; 0 at the first step.
    position: int  # That of the arrival; n if nobody is left.
    agent: int  # The arrival, or NOBODY.
    margin: float  # Its marginal to the hired.
    solo: float  # Its stated cost over its value alone,
    break_even: float  # and over `margin`.
    credited: float  # The rewards paid out so far.
    ledger: Ledger
    active: Flags = sized("agents")  # Flags those who have come, the arrival included, and are active.
    order: Ints = sized("agents")  # The agent at each position. In random order, NOBODY after the arrival.
    answers: Answers
