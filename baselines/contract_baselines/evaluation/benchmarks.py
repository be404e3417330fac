"""Scores: a learner's on the tasks, and one policy's on the suite.

The figures over runs and tasks follow Agarwal and others, *Deep Reinforcement Learning at the Edge of the
Statistical Precipice*.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

from contract_baselines.evaluation.comparing import EPISODES, evaluate
from contract_baselines.evaluation.tasks import TASKS
from contract_baselines.heuristics.planner import Planner
from contract_baselines.heuristics.price_list import PriceList
from contract_baselines.heuristics.random import Random
from contract_baselines.learned.importing import as_policy, from_file
from contract_baselines.policy import NotApplicableError, Policy
from contract_env.common import FloatArray, Progress, choice, reporting, track
from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.instances import load_instance, registered_settings
from contract_env.statistics import CONFIDENCE, Estimate, seed_arm, student, widened

RESAMPLES = 2000


def interquartile_mean(scores: FloatArray) -> FloatArray:
    """Over the last two axes: the mean without the lowest and the highest quarter."""
    from scipy.stats import trim_mean

    return np.asarray(trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1))


def improvement(ours: FloatArray, theirs: FloatArray) -> FloatArray:
    """Over the last two axes: the chance that a run of ours beats one of theirs on a task. A tie is half."""
    return np.heaviside(ours[..., None, :] - theirs[..., None, :, :], 0.5).mean(axis=(-3, -2, -1))


def bootstrap(statistic: Callable[..., FloatArray], *matrices: FloatArray, noise: float = 0.0) -> Estimate:
    """A stratified bootstrap interval: each task's runs are drawn again. `noise` is a further half-width.

    With few runs the plain interval is too narrow, so it is widened as Student's is: for the bias of their
    variance, and for its few degrees of freedom, since a few tasks may have most of the spread.
    """
    rng, centre = np.random.default_rng(0), float(statistic(*matrices))
    runs, tasks = min(map(len, matrices)), matrices[0].shape[1]
    if runs < 2:
        return Estimate(centre, centre - noise, centre + noise)
    drawn = [
        each[rng.integers(len(each), size=(RESAMPLES, *each.shape)), np.arange(tasks)] for each in matrices
    ]
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(statistic(*drawn), [tail, 1 - tail])
    freedom = (runs - 1) * max(1.0, tasks / 3)
    wider = math.sqrt(runs / (runs - 1)) * student(freedom) / NormalDist().inv_cdf(1 - tail)
    arm = math.hypot(wider * max(centre - low, high - centre), noise)
    return Estimate(centre, centre - arm, centre + arm)


FORMAT = 1
ONE_RUN = "With one run, an interval does not cover the chance in training."


@dataclass(frozen=True)
class Benchmark:
    """A learner's scores. On a task, 0 is the best trivial policy and 1 the best that we know.

    On any other instance the score is the share of the prophet.

    Attributes:
        scores: For each task, the score of each run, with the 95% interval of its episodes.
        notes: What a reader of the scores should know.
    """

    scores: dict[str, list[Estimate]]
    notes: Sequence[str] = ()

    @classmethod
    def of_shares(cls, shares: Mapping[str, Sequence[Estimate]], notes: Iterable[str] = ()) -> "Benchmark":
        """Score shares of the prophet that were measured already.

        Args:
            shares: For each task, the share of each run.
            notes: What a reader should know.

        Returns:
            Their scores.
        """
        scores = {id: [_scaled(id, share) for share in runs] for id, runs in shares.items()}
        lone = [ONE_RUN] * any(len(runs) < 2 for runs in scores.values())
        return cls(scores, list(dict.fromkeys([*notes, *lone])))

    @property
    def matrix(self) -> FloatArray:
        """The scores, with a row for each run and a column for each task, as rliable takes them."""
        if len(set(map(len, self.scores.values()))) > 1:
            raise InputError("matrix: the tasks have different numbers of runs")
        return np.array([[run.mean for run in runs] for runs in self.scores.values()]).T

    @property
    def means(self) -> dict[str, Estimate]:
        """The mean score on each task, with an interval that covers the runs and the episodes."""
        found = {}
        for id, runs in self.scores.items():
            mean, low, high = np.mean([(run.mean, run.low, run.high) for run in runs], axis=0).tolist()
            arm = seed_arm([run.mean for run in runs])
            exact = not arm and all(run.exact for run in runs)
            found[id] = Estimate(mean, *widened(mean, low, high, arm), exact)
        return found

    @property
    def iqm(self) -> Estimate:
        """The interquartile mean of all the scores, with a stratified bootstrap interval."""
        arms = [(run.high - run.low) / 2 for runs in self.scores.values() for run in runs]
        noise = float(interquartile_mean(np.array([arms]))) / math.sqrt(max(1, len(self.scores) / 2))
        return bootstrap(interquartile_mean, self.matrix, noise=noise)

    def profile(self, thresholds: Iterable[float]) -> FloatArray:
        """The performance profile.

        Args:
            thresholds: Some scores.

        Returns:
            For each, the part of all the runs that score more.
        """
        return np.array([(self.matrix > threshold).mean() for threshold in thresholds])

    def beats(self, other: "Benchmark") -> Estimate:
        """The probability that a run of this learner scores more than one of another, on a task at random.

        Args:
            other: The other learner's scores.

        Returns:
            It, with a stratified bootstrap interval.

        Raises:
            InputError: If the two were not scored on the same tasks.
        """
        if other.scores.keys() != self.scores.keys():
            raise InputError("other: it was scored on other tasks")
        theirs = replace(other, scores={id: other.scores[id] for id in self.scores}).matrix
        found = bootstrap(improvement, self.matrix, theirs)
        return replace(found, low=max(found.low, 0.0), high=min(found.high, 1.0))

    def to_dict(self) -> dict[str, Any]:
        """Give the scores as plain data.

        Returns:
            The `scores`, their `iqm`, and the `notes`.
        """
        return {"format": FORMAT, **asdict(self), "iqm": asdict(self.iqm)}


def _scaled(id: str, share: Estimate) -> Estimate:
    if id not in TASKS:
        return share
    mean, low, high = map(TASKS[id].scale, (share.mean, share.low, share.high))
    return Estimate(mean, low, high, share.exact)


def task_policy(source: Any, id: str) -> Policy:
    """A policy for an id. On a grid, `random`, `price-list` and `planner` are held to it."""
    instance, settings = load_instance(id), Settings(**registered_settings(id))
    if (
        settings.actions != "grid"
        or not isinstance(source, str)
        or source not in ("random", "price-list", "planner")
    ):
        try:
            return as_policy(source, instance, settings.order, settings.safe)
        except NotApplicableError as error:
            raise NotApplicableError(f"{id}: {error}") from None
    rules: dict[str, Any] = {"safe": settings.safe, "actions": "grid", "shares": settings.shares}
    if source != "random":
        return (PriceList if source == "price-list" else Planner)(instance, settings.order, **rules)
    policy = Random()
    policy.name, policy.settings = source, settings
    return policy


def _misfit(id: str, source: Any, policy: Policy) -> list[str]:
    own, task = policy.settings, Settings(**registered_settings(id))
    fits = (own.observation, own.actions, own.shares) == (task.observation, task.actions, task.shares)
    if id not in TASKS or fits or source in ("price-list", "planner"):
        return []
    return [f"{policy.name} does not see and act as the tasks ask, so its scores do not compare with others."]


def benchmark(
    agents: Mapping[str, Any],
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
    trust: bool = False,
) -> Benchmark:
    """Score a learner's agents on the tasks that they were trained on.

    Args:
        agents: For each id, such as those of `TASKS`, a list with an agent for each training seed. An agent
            is anything that `evaluate` takes as a policy, such as a function of the observation.
        episodes: How many realisations to sample for each task. Published scores keep the default.
        seed: Their seed. Published scores keep the default.
        progress: Called along the way as `progress(label, done, total)`.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        The scores.

    Raises:
        NotApplicableError: If an agent does not fit its task.
        InputError: If an id, an agent or a keyword is not valid, or a task has no agent.
    """
    if not isinstance(agents, Mapping) or not agents:
        raise InputError(f"agents: expected a dict with a list of agents for each id, got {agents!r:.60}")
    players, shares, notes = {}, {}, list[str]()
    with reporting(progress):
        for id, given in track(agents.items(), "building"):  # All first, so that a misfit is found at once.
            if not (sources := list(given) if isinstance(given, list | tuple) else [given]):
                raise InputError(f"agents: {id} has none")
            players[id] = [task_policy(from_file(source, load_instance(id), trust), id) for source in sources]
            notes += [note for pair in zip(sources, players[id], strict=True) for note in _misfit(id, *pair)]
        for id, policies in track(players.items(), "scoring"):
            results = evaluate(id, policies, episodes=episodes, seed=seed, online=False)
            shares[id] = [row.share or Estimate.known(0) for row in results.policies]
            notes += [f"{id}: {note}" for note in results.notes]
            notes += [note for row in results.policies for note in row.notes]
    return Benchmark.of_shares(shares, notes)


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
SEED = 0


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
    if missing := sorted(set(SUITE) - set(names)):
        raise InputError(
            f"a score needs a policy for each instance, and there is none for {', '.join(missing)}"
        )


def score(
    policy: Any,
    *,
    episodes: int = EPISODES,
    seed: int = SEED,
    progress: Progress | None = None,
    trust: bool = False,
) -> Score:
    """Play a policy on each instance of `SUITE`, and average its shares of the prophet.

    Args:
        policy: One policy for all the instances, as `evaluate` takes it; a name or a class is built for each.
            Or a dict with a policy for each id of `SUITE`.
        episodes: How many realisations to sample for each instance. Published scores keep the default.
        seed: Their seed. Published scores keep the default.
        progress: Called along the way as `progress(label, done, total)`.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        The score with its 95% interval, and the share on each instance.

    Raises:
        NotApplicableError: If the policy is not defined for one of the instances.
        InputError: If the policy or a keyword is not valid, or the dict lacks an instance.
    """
    policies = policy if isinstance(policy, Mapping) else dict.fromkeys(SUITE, policy)
    check_covered(choice("policy", id, SUITE) for id in policies)
    scored = benchmark(policies, episodes=episodes, seed=seed, progress=progress, trust=trust)
    notes = [note for note in scored.notes if note != ONE_RUN]
    return Score({id: scored.scores[id][0] for id in SUITE}, episodes, seed, notes)
