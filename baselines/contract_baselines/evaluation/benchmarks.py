"""Scores: a learner's on the tasks, and one policy's on the suite.

The figures over runs and tasks follow Agarwal and others, *Deep Reinforcement Learning at the Edge of the
Statistical Precipice*, and their library rliable.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from contract_baselines.evaluation.comparing import EPISODES, evaluate
from contract_baselines.evaluation.playing import rules_for
from contract_baselines.evaluation.tasks import HELD, TEST_EPISODES, Task, task_of
from contract_baselines.learned.importing import as_policy, from_file
from contract_baselines.policy import NotApplicableError
from contract_env.common import FloatArray, Progress, choice, reporting, track, whole
from contract_env.errors import InputError
from contract_env.instances import load_instance
from contract_env.statistics import Estimate, seed_arm, widened
from contract_env.storage import naming, read_document

FORMAT, BENCHMARK_FORMAT = 1, 2
"""Of what `score --json` prints, and of `Benchmark.to_dict`."""
RESAMPLES = 10_000
LEEWAY = 1.05
"""A run may pass its budget by this factor, to finish its last rollout."""
PUBLISHED = Path(__file__).with_name("published")
ONE_RUN = "With one run, an interval does not cover the chance in training."


def interquartile_mean(scores: FloatArray) -> FloatArray:
    """Over the last two axes: the mean without the lowest and the highest quarter."""
    from scipy.stats import trim_mean

    return np.asarray(trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1))


def improvement(ours: FloatArray, theirs: FloatArray) -> FloatArray:
    """Over the last two axes: the chance that a run of ours beats one of theirs on a task. A tie is half."""
    wins = np.heaviside(ours[..., None, :] - theirs[..., None, :, :], 0.5)
    return np.asarray(wins.mean(axis=(-3, -2, -1)))


def bootstrap(statistic: Callable[..., FloatArray], *matrices: FloatArray) -> Estimate:
    """The percentile interval of a stratified bootstrap: the runs of each task are drawn again."""
    rng, tasks = np.random.default_rng(0), np.arange(matrices[0].shape[1])
    drawn = [each[rng.integers(len(each), size=(RESAMPLES, *each.shape)), tasks] for each in matrices]
    return Estimate(float(statistic(*matrices)), *np.quantile(statistic(*drawn), [0.025, 0.975]).tolist())


def over_runs(runs: Sequence[Estimate]) -> Estimate:
    """The mean of runs on the same episodes, with an interval that covers both the runs and the episodes."""
    mean, low, high = np.mean([(run.mean, run.low, run.high) for run in runs], axis=0).tolist()
    arm = seed_arm([run.mean for run in runs])
    return Estimate(mean, *widened(mean, low, high, arm), not arm and all(run.exact for run in runs))


def _task(id: str) -> Task:
    if (task := task_of(id)) is None:
        raise InputError(
            f"{id} is not one of TASKS, so no shares of the prophet are known that score 0 and 1 there; "
            "evaluate gives the share on any instance"
        )
    return task


@dataclass(frozen=True)
class Benchmark:
    """A learner's scores. On each task, 0 is the best threshold rule and 1 is the planner.

    Each dict has a list for each task's id, with an item for each run.

    Attributes:
        scores: The score of each run, with the 95% interval of its episodes.
        notes: What a reader of the scores should know.
        episodes: Each task sampled this many realisations times its `repeats`. None if not recorded.
        seed: Their seed, or None.
        steps: How many steps each run trained for, or None where that is not known.
        curves: Each run's learning curve, as pairs of the steps so far and the share of the prophet on
            validation instances. It is empty if none was recorded.
    """

    scores: dict[str, list[Estimate]]
    notes: Sequence[str] = ()
    episodes: int | None = None
    seed: int | None = None
    steps: dict[str, list[int | None]] = field(default_factory=dict)
    curves: dict[str, list[list[list[float]]]] = field(default_factory=dict)

    @classmethod
    def of_shares(
        cls,
        shares: Mapping[str, Sequence[Estimate]],
        notes: Iterable[str] = (),
        *,
        runs: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
        episodes: int = TEST_EPISODES,
        seed: int = 0,
    ) -> "Benchmark":
        """Score shares of the prophet that `Task.evaluate` has measured.

        Args:
            shares: For each task's id, the share of each run.
            notes: What a reader should know.
            runs: Likewise, a dict for each run with its `steps`, its `curve` and whether it was `taught`.
            episodes: As `Task.evaluate` was given it.
            seed: Likewise.

        Returns:
            Their scores, with a note for each way in which a run departs from the protocol.

        Raises:
            InputError: If an id is not one of `TASKS`.
        """
        scores, steps, curves, notes = {}, {}, {}, list(notes)
        for id, own in shares.items():
            task, records = _task(id), runs[id] if runs else [{}] * len(own)
            scores[task.id] = [
                Estimate(task.scale(each.mean), task.scale(each.low), task.scale(each.high)) for each in own
            ]
            steps[task.id] = used = [run.get("steps") for run in records]
            curves[task.id] = [[[at["steps"], at["share"]] for at in run.get("curve", ())] for run in records]
            if (most := max(count or 0 for count in used)) > LEEWAY * task.budget:
                notes.append(f"{id}: a run took {most:,} steps, and the budget is {task.budget:,}.")
            notes += ["The steps of some runs are not known."] * (None in used) + [ONE_RUN] * (len(own) < 2)
            notes += [
                "A teacher had a part, which the protocol forbids." for run in records if run.get("taught")
            ]
        return cls(scores, list(dict.fromkeys(notes)), episodes, seed, steps, curves)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Benchmark":
        """Read what `to_dict` gave, in this release or an earlier one.

        Args:
            data: That dict, such as an entry under `benchmark` in a sweep's sweep.json.

        Returns:
            The scores as they were stored.

        Raises:
            InputError: If it is no such dict, or comes from a later release.
        """
        try:
            whole("format", data["format"], 1, BENCHMARK_FORMAT)
            scores = {id: [Estimate(**run) for run in runs] for id, runs in data["scores"].items()}
        except (KeyError, TypeError, AttributeError):
            raise InputError("data: expected what Benchmark.to_dict gives") from None
        return cls(scores, **{key: data[key] for key in cls.__match_args__[1:] if key in data})

    @property
    def matrix(self) -> FloatArray:
        """The scores, with a row for each run and a column for each task, as rliable takes them."""
        if len(set(map(len, self.scores.values()))) > 1:
            raise InputError("matrix: the tasks have different numbers of runs")
        return np.array([[run.mean for run in runs] for runs in self.scores.values()]).T

    @property
    def means(self) -> dict[str, Estimate]:
        """The mean score on each task, with Student's interval over the runs, widened by the episodes'."""
        return {id: over_runs(runs) for id, runs in self.scores.items()}

    @property
    def iqm(self) -> Estimate:
        """The interquartile mean of all the scores, with rliable's interval; infinite for one run."""
        found = bootstrap(interquartile_mean, self.matrix)
        return found if len(self.matrix) > 1 else Estimate(found.mean, -math.inf, math.inf)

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
            other: The other learner's scores, on these tasks at least.

        Returns:
            It, with rliable's interval.

        Raises:
            InputError: If the other lacks one of these tasks, or either has only one run.
        """
        if missing := self.scores.keys() - other.scores.keys():
            raise InputError(f"other: it has no score on {min(missing)}")
        matrices = self.matrix, Benchmark({id: other.scores[id] for id in self.scores}).matrix
        if min(map(len, matrices)) < 2:
            raise InputError("beats: one run cannot tell how runs vary; give each learner two or more")
        return bootstrap(improvement, *matrices)

    def to_dict(self) -> dict[str, Any]:
        """Give the scores as plain data.

        Returns:
            The attributes, the `format` and the `iqm`. An end that is infinite is None.
        """
        iqm = {key: None if math.isinf(value) else value for key, value in asdict(self.iqm).items()}
        return {"format": BENCHMARK_FORMAT, **asdict(self), "iqm": iqm}


def published(name: str) -> Benchmark:
    """The runs that the manual reports, to compare yours with.

    Args:
        name: `"graph-ppo"`, `"sb3-ppo"` or `"table"`.

    Returns:
        The scores, steps and learning curves of three seeds on each task.

    Raises:
        InputError: If no learner has that name.

    Examples:
        >>> published("graph-ppo").beats(published("sb3-ppo")).low > 0.5
        True
    """
    choice("name", name, sorted(path.stem for path in PUBLISHED.glob("*.json")))
    return Benchmark.from_dict(read_document(PUBLISHED / f"{name}.json"))


def _runs(given: Any) -> list[Any]:
    if not (sources := list(given) if isinstance(given, list | tuple) else [given]):
        raise InputError("expected one agent or more")
    return sources


def _fitting(task: Task, source: Any, trust: bool) -> Any:
    """The agent, read from its file, unless it sees or acts in another way than the task asks."""
    instance = load_instance(task.id, seed=0).replace(name=task.id)
    if (source := from_file(source, instance, trust)) not in HELD:
        policy = as_policy(source, instance, **rules_for(task.id))
        if fault := task.misfit(policy):
            raise NotApplicableError(f"policy {policy.name}: {fault}")
    return source


def benchmark(
    agents: Mapping[str, Any],
    *,
    steps: int | None = None,
    episodes: int = TEST_EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
    trust: bool = False,
) -> Benchmark:
    """Score a learner's agents on the test instances of the tasks that they were trained on.

    Args:
        agents: For ids of `TASKS`, a list with an agent for each training seed. An agent is anything that
            `evaluate` takes as a policy, such as a function of the observation, and has the task's settings.
            The names `random`, `price-list` and `planner` are held to the task's actions.
        steps: How many steps each agent trained for. SB3 models and run folders say so themselves.
        episodes: Each task samples this many realisations times its `repeats`. Published scores keep
            the default.
        seed: Their seed. Published scores keep the default.
        progress: Called along the way as `progress(label, done, total)`.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        The scores.

    Raises:
        NotApplicableError: If an agent does not see and act as its task asks.
        InputError: If an id is not that of a task, as one with parameters is not; or if an agent or a keyword
            is not valid.

    Examples:
        >>> result = benchmark({"OnlineContract-TaskCrews-v1": [lambda observation: 0]}, steps=0)
        >>> bool(result.matrix[0, 0] < 0)  # Passing on everyone earns less than the threshold rule.
        True
    """
    if not isinstance(agents, Mapping) or not agents:
        raise InputError(f"agents: expected a dict with a list of agents for each id, got {agents!r:.60}")
    steps = None if steps is None else whole("steps", steps)
    players, shares, runs, notes = {}, {}, {}, list[str]()
    with reporting(progress):
        for id, given in track(agents.items(), "building"):  # All first, so that a misfit is found at once.
            task = _task(id)
            with naming(id):
                players[id] = [_fitting(task, source, trust) for source in _runs(given)]
        for id, sources in track(players.items(), "scoring"):
            rows = _task(id).evaluate(sources, episodes=episodes, seed=seed).policies
            shares[id] = [row.share or Estimate.known(0) for row in rows]
            notes += [note for row in rows for note in row.notes]
            runs[id] = [
                {
                    "steps": getattr(source, "num_timesteps", 0) or steps,
                    "curve": getattr(source, "curve", ()),
                    "taught": row.taught,
                }
                for source, row in zip(sources, rows, strict=True)
            ]
    return Benchmark.of_shares(shares, notes, runs=runs, episodes=episodes, seed=seed)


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
            Or a dict with a policy for each id of `SUITE`, or with a list of one for each training seed.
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
    if missing := sorted(set(SUITE) - {choice("policy", id, SUITE) for id in policies}):
        raise InputError(
            f"a score needs a policy for each instance, and there is none for {', '.join(missing)}"
        )
    shares, notes = {}, list[str]()
    with reporting(progress):
        for id in track(SUITE, "scoring"):
            with naming(id):
                runs = _runs(policies[id])
                results = evaluate(id, runs, episodes=episodes, seed=seed, online=False, trust=trust)
            shares[id] = over_runs([row.share or Estimate.known(0) for row in results.policies])
            notes += [f"{id}: {note}" for note in results.notes]
            notes += [note for row in results.policies for note in row.notes]
    return Score(shares, episodes, seed, list(dict.fromkeys(notes)))
