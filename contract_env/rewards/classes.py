"""The classes of reward. Files, generators, kernels and the search all find them here."""

from typing import Any

from contract_env.rewards.additive import Additive
from contract_env.rewards.base import Reward
from contract_env.rewards.coverage import Coverage
from contract_env.rewards.demand import KDemand, UnitDemand
from contract_env.rewards.layout import Model, TeamRules
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import MATROIDS
from contract_env.rewards.table import Table
from contract_env.rewards.xos import XOS

CLASSES: tuple[type[Reward], ...] = (Additive, UnitDemand, KDemand, Coverage, MatroidRank, XOS, Table)

_HAVE_RULES: tuple[Any, ...] = (*CLASSES, *MATROIDS, Reward)
RULES: tuple[TeamRules, ...] = tuple(dict.fromkeys(cls._rules for cls in _HAVE_RULES))
"""`Model.kind` is an index into these."""
DRAWS = {kind: (cls, draw) for cls in CLASSES for kind, draw in vars(cls).get("_draws", {}).items()}
"""`Recipe.kind` is an index into these."""


def header(rules: TeamRules, n: int, groups: int, submodular: bool) -> dict[str, int]:
    """The fields of a `Model` that say what it is and what it can do."""
    fields: dict[str, int] = {name: name in rules.can for name, kind in Model._fields.items() if kind is bool}
    totals = rules.sizes(n, groups).get("totals", 0)
    return dict(fields, kind=RULES.index(rules), n=n, groups=groups, totals=totals, submodular=submodular)
