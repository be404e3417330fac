"""What the prophet is compared with in a search."""

import os
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from contract_env.common.checks import flag
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.instances.files import instance_from_dict
from contract_env.instances.instance import Instance, require_known_costs
from contract_env.solvers.search.certificate import Certificate, ExactGame
from contract_env.solvers.search.family import Family, InstanceArrays
from contract_env.solvers.search.ratios import OnlineRatios
from contract_env.statistics import Estimate
from contract_env.storage.documents import read_document
from contract_env.storage.text import PathLike, naming


@runtime_checkable
class Opponent(Protocol):
    name: str
    generations: int
    """The length of one round of evolution."""

    def score(self, family: Family, batch: InstanceArrays) -> tuple[FloatArray, int]:
        """The prophet's ratio on each instance, in floats, and the work that it took."""

    def judge(self, document: Mapping[str, Any], fresh: bool) -> Certificate | Estimate:
        """A certificate; or else an estimate of the ratio, on a seed unseen by the search if `fresh`."""


def certify(source: PathLike | Mapping[str, Any], safe: bool = False) -> Certificate:
    """Compute the prophet and the best online policy in exact fractions, with no tolerance.

    Args:
        source: An instance file or its contents, with up to 12 agents and positive costs.
        safe: Count only policies whose hires are all willing to work beside each other.

    Returns:
        Both expected utilities, and their ratio.

    Raises:
        InputError: If the instance is malformed, too large, or of a class that is not certified.
    """
    if isinstance(source, Instance):
        raise InputError("source: an Instance holds floats; give its file, or to_dict() for their decimals")
    path = source if isinstance(source, str | os.PathLike) else None
    document = source if path is None else read_document(path, verbatim=("name", "names"))
    require_known_costs(instance_from_dict(document, path), "A certificate")
    with naming(path):
        if not isinstance(document, Mapping) or not isinstance(document["reward"], Mapping):
            raise InputError("reward: a certificate needs numbers, as in a file, and not a Python object")
        game = ExactGame(document)
    return Certificate(game.prophet(), game.online(flag("safe", safe)))


class BestOnline:
    """The best online policy over all contracts, or the best safe one."""

    generations = 150

    def __init__(self, safe: bool) -> None:
        self.safe, self.name = safe, "safe" if safe else "online"
        self._ratios: dict[Family, OnlineRatios] = {}

    def score(self, family: Family, batch: InstanceArrays) -> tuple[FloatArray, int]:
        return self._ratios.setdefault(family, OnlineRatios(family, self.safe))(batch)

    def judge(self, document: Mapping[str, Any], fresh: bool) -> Certificate:
        return certify(document, self.safe)
