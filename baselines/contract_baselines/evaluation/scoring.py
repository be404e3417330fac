"""The benchmark suite, and one number for a policy on it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from contract_baselines.evaluation.benchmarks import ONE_RUN, benchmark
from contract_env.common import Progress
from contract_env.errors import InputError, suggestion
from contract_env.statistics import Estimate
from contract_env.storage import naming

FORMAT = 1
SUITE = (
    "OnlineContract-Coverage50-v0",
    "OnlineContract-Coverage50-v0:skew=1",
    "OnlineContract-Coverage200-v0",
    "OnlineContract-Coverage50Random-v0",
    "OnlineContract-Partition100Random-v0",
    "OnlineContract-Graphic100-v0",
    "OnlineContract-Xos50-v0",
    "OnlineContract-Table14-v0",
)
"""The instances that a score is taken on. Scores are published, so this never changes."""
EPISODES, SEED = 2000, 0


@dataclass(frozen=True)
class Score:
    """A policy's mean share of the prophet over the suite. `f"{score:.3f}"` gives it with its interval.

    Attributes:
        shares: Its share on each instance of `SUITE`, with a 95% interval.
        episodes: How many realisations were sampled for each instance.
        seed: Their seed.
        notes: What a reader of the score should know.
    """

    shares: dict[str, Estimate]
    episodes: int = EPISODES
    seed: int = SEED
    notes: Sequence[str] = ()

    @property
    def mean(self) -> float:
        """The score."""
        return fmean(share.mean for share in self.shares.values())

    @property
    def low(self) -> float:
        """The mean of the shares' lower ends. That errs on the wide side, however they are correlated."""
        return fmean(share.low for share in self.shares.values())

    @property
    def high(self) -> float:
        """The mean of the shares' upper ends."""
        return fmean(share.high for share in self.shares.values())

    def to_dict(self) -> dict[str, Any]:
        """Give the score as plain data.

        Returns:
            What `score --json` prints for one policy.
        """
        return {"mean": self.mean, "low": self.low, "high": self.high, **asdict(self)}

    def __format__(self, spec: str) -> str:
        return format(Estimate(self.mean, self.low, self.high), spec or ".3f")

    def __str__(self) -> str:
        return format(self)


def check_covered(names: Iterable[str]) -> None:
    """Refuse to score on part of the suite."""
    if missing := [name for name in SUITE if name not in set(names)]:
        raise InputError(
            f"a score needs a policy for each instance, and there is none for {', '.join(missing)}"
        )


def _one_for_each(policy: Any) -> dict[str, list[Any]]:
    if not isinstance(policy, Mapping):
        return {id: [policy] for id in SUITE}
    with naming("policy"):
        for name in policy:
            if name not in SUITE:
                raise InputError(f"{name!r:.80} is not in the suite; {suggestion(str(name), SUITE)}")
        check_covered(policy)
    return {id: [each] for id, each in policy.items()}


def score(
    policy: Any, *, episodes: int = EPISODES, seed: int = SEED, progress: Progress | None = None
) -> Score:
    """Play a policy on each instance of `SUITE`, and average its shares of the prophet.

    Args:
        policy: One policy for all the instances, as `evaluate` takes it; a name or a class is built for each.
            Or a dict with a policy for each id of `SUITE`.
        episodes: How many realisations to sample for each instance. Published scores keep the default.
        seed: Their seed. Published scores keep the default.
        progress: Called along the way as `progress(label, done, total)`.

    Returns:
        The score with its 95% interval, and the share on each instance.

    Raises:
        NotApplicableError: If the policy is not defined for one of the instances.
        InputError: If the policy or a keyword is not valid, or the dict lacks an instance.
    """
    scored = benchmark(_one_for_each(policy), episodes=episodes, seed=seed, progress=progress)
    notes = [note for note in scored.notes if note != ONE_RUN]
    return Score({id: scored.scores[id][0] for id in SUITE}, episodes, seed, notes)
