"""What every form of a graph comes down to."""

from dataclasses import dataclass, field

from contract_env.importers.tables.cells import Row
from contract_env.importers.tables.numbers import readings


@dataclass
class EdgeList:
    form: str = "plain"
    directed: bool | None = None
    """None if the file does not say."""
    bipartite: bool = False
    weighted: bool = True
    """False if a third column is known to be something other than a weight."""
    sizes: tuple[int, int] | None = None
    """How many nodes, numbered from 1, each end draws from, if the file says."""
    nodes: list[str] = field(default_factory=list)
    """Nodes that exist even without an edge. In a bipartite graph, those of the first side."""
    ordered: bool = False
    """Whether `nodes` is their order of arrival, even if they are numbers."""
    labels: dict[str, str] = field(default_factory=dict)
    """The names of nodes, where they differ from what the edges call them."""
    rows: list[Row] = field(default_factory=list)
    """Each edge's two nodes, and then any weight."""
    figures: dict[str, list[float]] = field(default_factory=dict)
    """The agents' costs and probabilities, if the graph has them."""


def is_zero(entry: str) -> bool:
    return entry == "0" or (not entry.lstrip("-+0.,")[:1].isdigit() and 0 in readings(entry)[0].values())


def is_whole(entry: str) -> bool:
    return entry.isascii() and entry.isdigit() and len(entry) < 19
