"""From what was earned in each row of a sample to means, shares and leads, all paired."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from contract_baselines.evaluation.results import Ceiling, PolicyResult, Results
from contract_env.common import FloatArray
from contract_env.envs import Totals
from contract_env.solvers import Expectation
from contract_env.statistics import Estimate, Sample


@dataclass(frozen=True)
class ProphetSample:
    """A sample, with the prophet's value and its bound in each row. A row is an episode or an instance."""

    sample: Sample
    values: FloatArray
    bounds: FloatArray

    def prophet(self) -> Expectation:
        return Expectation.of(self.values, self.bounds, self.sample, self.sample.complete)

    def share(self, utility: FloatArray, exact: bool = False, least: float = 0) -> Estimate | None:
        """Where the prophet is only bracketed, the interval spans the shares of both ends."""
        found, bound = (
            self.sample.ratio(utility, values, exact, within=(least, 1))
            for values in (self.values, self.bounds)
        )
        if found is None or bound is None or found == bound:
            return found
        return Estimate(found.mean, min(found.low, bound.low), max(found.high, bound.high))

    def result(self, name: str, played: Mapping[str, Totals], exact: Collection[str] = ()) -> PolicyResult:
        """The figures of one of the policies `played`. Nothing was sampled for those named in `exact`."""
        own, known = played[name], name in exact
        share, one = self.share(own.utility, known), np.ones(len(self.values))
        plain = replace(self.sample, hidden=0.0)  # What is hidden is an amount of reward.
        return PolicyResult(
            name=name,
            utility=self.sample.mean(own.utility, known, scale=self.bounds),
            share=share,
            competitive_ratio=_inverse(share),
            online_share=None,
            share_paid=plain.mean(own.share_paid, known, scale=one),
            team_size=plain.mean(own.team_size, known, scale=one),
            free_riders=plain.mean(own.free_riders, known, scale=one),
            safe=not own.unsafe.any(),
            lead={
                other: self.share(own.utility - theirs.utility, known and other in exact, least=-1)
                for other, theirs in played.items()
                if other != name
            },
            notes=[],
            rows=own._asdict(),
        )

    def rows(self) -> dict[str, FloatArray]:
        return {"weight": self.sample.weights, "prophet": self.values, "prophet_bound": self.bounds}


def _inverse(share: Estimate | None) -> Estimate | None:
    if not (share and share.low > 0):
        return None
    return Estimate(1 / share.mean, 1 / share.high, 1 / share.low, share.exact)


def prophet_ceiling(prophet: Expectation) -> Ceiling:
    return Ceiling("prophet", prophet.high, 1.0 if prophet.mean else None, prophet.low < prophet.mean)


def under(ceiling: Ceiling, results: Results) -> Results:
    """The results with their ceiling, and what each policy at most leaves below it."""
    rows = [
        replace(row, left=max(ceiling.share - max(row.share.low, 0), 0.0))
        if row.share and ceiling.share is not None
        else row
        for row in results.policies
    ]
    return replace(results, ceiling=ceiling, policies=rows)
