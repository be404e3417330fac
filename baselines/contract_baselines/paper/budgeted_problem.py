"""The budgeted problem behind Theorem 1: μ*, ν*, and which agents are small or large."""

from dataclasses import dataclass
from functools import lru_cache

from contract_baselines.policy import NotApplicableError
from contract_baselines.streams import seed_for
from contract_env.common import TOLERANCE, BoolArray
from contract_env.instances import Instance
from contract_env.solvers import Expectation, allowance, expected_optimum

BUDGET = 1 / 2
SMALL = 1 / 14
"""An agent is small if it is worth at most this fraction of μ*."""
SAMPLES = 400
WORK = 20_000_000


@dataclass(frozen=True)
class BudgetedProblem:
    """`mu` is the expected budgeted optimum, and `nu` the same among `small` agents, from one seed.

    `small` and `large` divide the agents whose solo price is within the budget.
    """

    mu: Expectation
    nu: Expectation
    small: BoolArray
    large: BoolArray

    @property
    def notes(self) -> list[str]:
        if self.mu.proven and self.nu.proven:
            return []
        return [
            f"μ* and ν* are from teams not all proven best: {self.mu.mean:.4g} and {self.nu.mean:.4g}, "
            f"against the bounds {self.mu.upper_bound:.4g} and {self.nu.upper_bound:.4g}."
        ]


@lru_cache(maxsize=4)
def budgeted_problem(instance: Instance) -> BudgetedProblem:
    if not instance.reward.submodular:
        raise NotApplicableError(
            f"it needs a submodular reward, and this {instance.reward.kind} is not known to be"
        )

    def optimum(among: Instance) -> Expectation:
        # These only set prices, so they get little work where proofs are far off.
        allowed = allowance(among, WORK, SAMPLES, BUDGET, frugal=True)
        return expected_optimum(among, BUDGET, SAMPLES, seed_for("budgeted problem"), lambda _: allowed)

    values, mu = instance.reward.singles, optimum(instance)
    cheap = (values > 0) & (instance.costs <= BUDGET * values * (1 + TOLERANCE))
    small = cheap & (values <= SMALL * mu.mean * (1 + TOLERANCE))
    large = cheap & ~small
    nu = (
        optimum(Instance(instance.costs, instance.probabilities * small, instance.reward))
        if large.any()
        else mu
    )
    return BudgetedProblem(mu, nu, small, large)
