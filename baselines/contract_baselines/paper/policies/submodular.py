"""Theorem 1 of the paper: 174-competitive for submodular rewards and positive costs."""

from contract_baselines.paper.budgeted_problem import BudgetedProblem, budgeted_problem
from contract_baselines.paper.policies.single_ocrs import SingleOcrs
from contract_baselines.paper.policies.single_threshold import SingleThreshold
from contract_baselines.paper.policies.team_pricing import TeamPricing
from contract_baselines.policy import Mixture, Policy
from contract_env.common import TOLERANCE
from contract_env.instances import Instance

CROWD = 13 / 14
"""Algorithm 1 runs when ν*/μ* is at least this."""
BUDGETED_RATIO = 56
SINGLE_CHANCE = 2 / (BUDGETED_RATIO + 2)


def is_crowd(problem: BudgetedProblem) -> bool:
    return problem.nu.mean >= CROWD * problem.mu.mean * (1 - TOLERANCE)


def build(instance: Instance, order: str) -> Policy:
    budgeted = TeamPricing(instance) if is_crowd(budgeted_problem(instance)) else SingleOcrs(instance)
    policy = Mixture(
        "submodular", [(SINGLE_CHANCE, SingleThreshold(instance)), (1 - SINGLE_CHANCE, budgeted)]
    )
    if (instance.costs == 0).any():
        policy.notes = [*policy.notes, "Its guarantee needs positive costs; zero-cost extends it."]
    return policy
