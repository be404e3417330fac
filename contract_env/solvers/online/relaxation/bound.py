"""A ceiling on what any online policy can expect: exact if enumerated, else an upper confidence limit."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from contract_env.common.checks import choice, flag, whole
from contract_env.common.numerics import FloatArray
from contract_env.common.progress import Progress, reporting, track
from contract_env.instances.instance import Instance, model_of
from contract_env.instances.realisations import MOST_ENUMERATED, realise
from contract_env.instances.sources import ORDERS
from contract_env.solvers.online.relaxation.fitting import Relaxation, fit, prepare
from contract_env.solvers.prophets.optimum import optimal_values, work_for
from contract_env.solvers.workspace import MOST_WORK
from contract_env.statistics import Estimate, Sample

FITTING_WORK = 30_000_000_000
LEAST_SAMPLES, MOST_SAMPLES = 500, 40_000
SAMPLES_PER_AGENT = 1000
SAMPLE_PART = 8
"""By default the reported sample takes about one part in this many of the work of fitting."""
TRIAL_PART = 8
"""The sample that chooses between the penalty and none is one part in this many of the reported one."""


@dataclass(frozen=True)
class OnlineBound(Estimate):
    """An upper bound on the expected utility of every online policy. Quote `high`.

    Unless it is `exact`, that is an upper confidence limit: it is too low for about one seed in forty.

    Attributes:
        mean: The estimate of the bound.
        low: The lower end of the bound's 95% interval. It says nothing of what a policy can earn.
        high: The upper end of that interval.
        exact: Whether every realisation was weighed, so that the three numbers are equal.
        share: The bound as a share of the prophet, paired on the same realisations; None if she earns 0.
        penalised: False if no penalty was found that helps, so that the bound is the prophet's.
    """

    share: Estimate | None = None
    penalised: bool = False


def _measure(
    instance: Instance,
    relaxation: Relaxation | None,
    count: int,
    rng: np.random.Generator,
    label: str,
) -> tuple[Sample, FloatArray]:
    """A sample, and three rows of values on it: the prophet's teams, her bounds, and the penalised bounds."""
    shuffled = relaxation is not None and relaxation.shuffled
    sample, batches = realise(instance, count, rng, enumerate_up_to=-1 if shuffled else MOST_ENUMERATED)
    rows, parts = len(sample.weights), []
    for active, costs in track(batches, label, rows, lambda batch: len(batch.active)):
        found, bounds = optimal_values(instance, active, costs, work_limit=work_for(rows))
        penalised = relaxation.solve(active, rng, work_for(rows // 4 + 1)).bounds if relaxation else bounds
        parts.append([found, bounds, penalised])
    return sample, np.concatenate(parts, axis=1)


def online_bound(
    instance: Instance,
    samples: int | None = None,
    seed: int = 0,
    *,
    order: str = "fixed",
    safe: bool = False,
    work_limit: int = FITTING_WORK,
    progress: Progress | None = None,
) -> OnlineBound:
    """Bound what any online policy can expect, over all real-valued contracts, by information relaxation.

    A prophet sees who will be active, and pays a penalty that costs an online policy nothing on average.
    The penalty is fitted on one sample, and the bound is measured on another. It holds for every class of
    reward, and whatever the work limit: less work only makes it looser. It also holds where agents may
    decline. Under private costs there is no penalty, and the bound is the prophet's.

    Args:
        instance: The instance; see `load_instance`.
        samples: The realisations to measure the bound on. By default 500 to 40,000, as the work allows.
            With at most 16 uncertain agents in fixed order, all realisations are weighed instead.
        seed: The seed of all the samples.
        order: `"fixed"` or `"random"`. In random order the bound holds even if the order is announced.
        safe: Bound only the safe policies. The prophet then pays nobody who does not work.
        work_limit: The work for fitting the penalty. The default takes about a minute of one core.
        progress: Called as `progress(label, done, total)` along the way.

    Returns:
        The bound with its 95% interval, and as a share of the prophet.

    Raises:
        InputError: If an argument is of the wrong kind or out of range.
    """
    model_of(instance)
    shuffled, work = choice("order", order, ORDERS) == "random", whole("work_limit", work_limit, 1, MOST_WORK)
    count = None if samples is None else whole("samples", samples, 2)
    fitting, choosing, measuring = np.random.default_rng(whole("seed", seed)).spawn(3)
    safe = flag("safe", safe)
    relaxation = None if instance.private else prepare(instance, shuffled, fitting, work, safe)
    affordable = work / (SAMPLE_PART * relaxation.row_work) if relaxation else 0
    usual = int(max(LEAST_SAMPLES, min(affordable, SAMPLES_PER_AGENT * instance.n, MOST_SAMPLES)))
    # The matrices are small, and on a busy machine BLAS's threads would take ten times as long.
    with reporting(progress), threadpool_limits(1, "blas"):
        if relaxation:
            fit(relaxation, instance, fitting, work)
            trial, (_, free, penalised) = _measure(
                instance, relaxation, usual // TRIAL_PART, choosing, "checking the fit"
            )
            relaxation = relaxation if penalised @ trial.weights < free @ trial.weights else None
        sample, (found, _, bounds) = _measure(instance, relaxation, count or usual, measuring, "bound")
    mean = sample.mean(bounds, sample.complete, scale=bounds)
    share = sample.ratio(bounds, found, sample.complete)
    return OnlineBound(mean.mean, mean.low, mean.high, mean.exact, share, relaxation is not None)
