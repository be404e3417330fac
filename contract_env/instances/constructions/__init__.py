"""The constructions by name: the paper's, and those of the tasks."""

from collections.abc import Callable

from contract_env.instances.constructions import paper, tasks
from contract_env.instances.instance import Instance

_FUNCTIONS: list[Callable[..., Instance]] = [
    paper.not_safe,
    paper.unit_demand_bound,
    paper.four_agents,
    paper.four_agents_two_demand,
    paper.ladder,
    paper.three_xos,
    paper.laminar,
    paper.xos_grid,
    tasks.crews,
    tasks.rare_star,
]
CONSTRUCTIONS = {function.__name__: function for function in _FUNCTIONS}
