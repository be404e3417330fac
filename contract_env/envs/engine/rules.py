"""The rules on offers. The environments, evaluation and the planners all ask `allowed`."""

from contract_env.envs.engine.ledger import Ledger, works
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, crowd, rivals
from contract_env.solvers.incentives import affordable, willing


class Rules(Record):
    """`Settings` for kernels. A field with the name of a setting is copied from it."""

    action_kind: int
    shaped: bool
    shuffled: bool
    include_inactive: bool
    safe: bool
    top_multiple: float
    share_count: int
    multiples: Floats = sized("multiples")
    shares: Floats = sized("shares")


@compiled_separately
def is_safe(model: Model, ledger: Ledger, others: Ints, agent: int, offer: float) -> bool:
    """Whether an arrival with this offer, and all the hired, would each work beside all the others."""
    hired, safe = ledger.hired, True
    if not willing(offer, added(model, hired, agent), model.cost[agent]):
        return False
    count = rivals(model, hired, agent, others)
    if count:
        crowd(model, hired, agent, 1)
        for at in range(count):
            safe &= works(model, ledger, hired, others[at])
        crowd(model, hired, agent, -1)
    return safe


@inlined
def within_limits(rules: Rules, ledger: Ledger, offer: float) -> bool:
    """The rules that need no marginals. They are cheap, so tuning asks them of every offer that it tries."""
    return affordable(ledger.spent + offer, 1.0)


@inlined
def allowed(rules: Rules, model: Model, ledger: Ledger, others: Ints, agent: int, offer: float) -> bool:
    """Whether a positive offer may be made. One that may not is masked, and counts as a pass."""
    if not within_limits(rules, ledger, offer):
        return False
    return not rules.safe or is_safe(model, ledger, others, agent, offer)
