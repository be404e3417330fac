"""The constructions by name: the paper's, and those of the tasks."""

from collections.abc import Callable

from contract_env.instances.constructions.examples import not_safe, three_xos, unit_demand_bound
from contract_env.instances.constructions.grid import xos_grid
from contract_env.instances.constructions.ladders import four_agents, four_agents_two_demand, ladder
from contract_env.instances.constructions.tasks import crews, rare_star
from contract_env.instances.constructions.tree import laminar
from contract_env.instances.instance import Instance

CONSTRUCTIONS: dict[str, Callable[..., Instance]] = {
    "not_safe": not_safe,
    "unit_demand_bound": unit_demand_bound,
    "four_agents": four_agents,
    "four_agents_two_demand": four_agents_two_demand,
    "ladder": ladder,
    "three_xos": three_xos,
    "laminar": laminar,
    "xos_grid": xos_grid,
    "crews": crews,
    "rare_star": rare_star,
}
