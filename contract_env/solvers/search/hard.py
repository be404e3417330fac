"""One search from start to finish: evolve, round to fractions, certify and save."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from contract_env.common.checks import callback, choice, real, whole
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.instances.sources import Source, load_instance
from contract_env.solvers.search.certificate import Certificate
from contract_env.solvers.search.evolution import Evolution
from contract_env.solvers.search.family import Family
from contract_env.solvers.search.opponents import BestOnline, Opponent
from contract_env.statistics import Estimate
from contract_env.storage.atomic import check_writable
from contract_env.storage.documents import document_suffix, write_document
from contract_env.storage.text import PathLike

FORMAT = 1
MOST_SEARCHED = 10
BEST_POLICIES = ("online", "safe")
SEARCH_WORK = 100_000_000_000
"""The work of a search with an effort of 1."""
DIGITS = (9, 2, 3, 4, 6)
"""The roundings tried: the finest, then the shortest that loses no more than `ROUNDING_LOSS` of its ratio."""
ROUNDING_LOSS = 1e-5
DECIMALS = 6


class _Stop(Exception):
    """Ends the evolution, and says why."""


@dataclass(frozen=True)
class HardInstance:
    """What a search found.

    Attributes:
        document: An instance file's contents. Its `metadata["search"]` records how it was found.
        ratio: The prophet over the policy: certified and rounded down if it is `exact`, and otherwise sampled
            on a fresh seed. None if the policy earned nothing.
    """

    document: dict[str, Any]
    ratio: Estimate | None


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _ratio(verdict: Certificate | Estimate) -> Estimate | None:
    if isinstance(verdict, Estimate):
        return verdict if math.isfinite(verdict.mean) else None
    return Estimate.known(math.floor(verdict.ratio * 10**DECIMALS) / 10**DECIMALS) if verdict.ratio else None


def _round(
    family: Family, point: FloatArray, opponent: Opponent
) -> tuple[dict[str, Any], Certificate | Estimate]:
    def attempt(digits: int) -> tuple[float, dict[str, Any], Certificate | Estimate]:
        document = family.fractions(point, digits)
        ratio = _ratio(verdict := opponent.judge(document, False))
        return ratio.mean if ratio else math.inf, document, verdict

    chosen = attempt(DIGITS[0])
    with suppress(KeyboardInterrupt):
        enough = chosen[0] * (1 - ROUNDING_LOSS)
        chosen = next((tried for tried in map(attempt, DIGITS[1:]) if tried[0] >= enough), chosen)
    _, document, verdict = chosen
    return document, verdict if isinstance(verdict, Certificate) else opponent.judge(document, True)


def search_hard(
    reward: str,
    agents: int,
    *,
    against: str | Opponent = "online",
    k: int = 2,
    seed: int = 0,
    start: Source | None = None,
    effort: float = 1.0,
    minutes: float = 4.0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float, float], object] | None = None,
) -> HardInstance:
    """Search for an instance on which the prophet earns many times what an online policy can.

    Args:
        reward: The class to search: `additive`, `unit_demand`, `k_demand`, `coverage` or `xos`.
        agents: How many agents, up to 10.
        against: The best `"online"` policy, or the best `"safe"` one.
        k: That of k-demand.
        seed: The same seed and effort give the same search.
        start: An instance to start from. By default it starts at random.
        effort: How much work to spend. The search ends when it is spent.
        minutes: It also ends after this long, or on Ctrl-C, and keeps its best.
        out: A file for the instance.
        overwrite: Whether to replace that file if it exists.
        progress: Called along the way with the part done, and a ratio that is not yet certified.

    Returns:
        The hardest instance found, and its ratio.

    Raises:
        InputError: If an argument is out of its range, or `out` exists or cannot be written.
    """
    family, agents, seed = Family(reward, k), whole("agents", agents, 1, MOST_SEARCHED), whole("seed", seed)
    budget = real("effort", effort, 1e-6, 1e6) * SEARCH_WORK
    seconds = 60 * real("minutes", minutes, 1e-3, 1e6)
    callback("progress", progress)
    opponent = (
        against
        if isinstance(against, Opponent)
        else BestOnline(choice("against", against, BEST_POLICIES) == "safe")
    )
    known = None if start is None else load_instance(start)
    if known and known.n > agents:
        raise InputError(f"start: has {known.n:,} agents, which is more than the {agents} asked for")
    if out is not None:
        document_suffix(out)
        check_writable(out, overwrite=overwrite)
    began = time.monotonic()

    def watch() -> None:
        elapsed = time.monotonic() - began
        if progress and evolution.best:
            progress(min(1.0, max(evolution.work / budget, elapsed / seconds)), evolution.best.ratio)
        if evolution.work >= budget or elapsed >= seconds:
            raise _Stop("effort" if evolution.work >= budget else "time")

    evolution = Evolution(family, agents, opponent, seed, watch)
    try:
        evolution.run(family.point_of(known) if known else None)
    except (_Stop, KeyboardInterrupt) as stop:
        if evolution.best is None:
            raise
        best, ending = evolution.best, str(stop) if isinstance(stop, _Stop) else "interrupt"
    document, verdict = _round(family, best.point, opponent)
    ratio = _ratio(verdict)
    record = {
        "format": FORMAT,
        "against": opponent.name,
        "ratio": ratio and ratio.mean,
        **({"low": ratio.low, "high": _finite(ratio.high)} if ratio and not ratio.exact else {}),
        "certified": isinstance(verdict, Certificate),
        "start": "random" if known is None else known.name or "an unnamed instance",
        "seed": seed,
        "effort": effort,
        "tried": evolution.tried,
        "ended_by": ending,
    }
    name = f"{reward}-{agents}, hard for {opponent.name}"
    document = {"format": document["format"], "name": name, "metadata": {"search": record}, **document}
    if out is not None:
        write_document(out, document, overwrite=overwrite)
    return HardInstance(document, ratio)
