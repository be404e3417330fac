"""The tasks of the benchmark: their test instances, and the figures that turn a share into a score."""

import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.comparing import build_policies, labelled_policies
from contract_baselines.evaluation.one_instance import Evaluation, Options, ProphetSample
from contract_baselines.evaluation.playing import rules_for
from contract_baselines.evaluation.results import Ceiling, Results
from contract_baselines.learned.importing import from_file
from contract_baselines.policy import Policy
from contract_baselines.streams import seed_for
from contract_env.common import track, whole
from contract_env.envs import Settings, Totals
from contract_env.instances import Instance, load_instance, registered_settings
from contract_env.statistics import Sample

INSTANCES, TEST_EPISODES, BUDGET = 64, 16_384, 250_000
FIRST_SEED = 2**62
"""Of the test instances. Training draws its seeds from all 2^63, so it does not meet them."""
HELD = ("random", "price-list", "planner")
"""The built-in policies that can be held to a task's actions."""
LISTED = f"These are the task's {INSTANCES} test instances. Intervals cover the realisations on them."


@dataclass(frozen=True, eq=False)
class Task:
    """One task of the benchmark. Its figures are shares of the prophet on its test instances.

    `benchmarks/tasks.py` measured them. They are published, so they never change.

    Attributes:
        id: The registered id, whose environment draws the instances to train on.
        tests: The ability that it tests.
        trivial: What the best threshold rule earns, constant actions included. It scores 0.
        best: What `planner` earns with the task's actions. It scores 1.
        ceiling: What the exact online optimum earns over all real contracts, or 1 where that is not known.
        tested_on: The generator's parameters in which the test instances differ from those of training.
        repeats: It samples this many times the `episodes` asked for, since its episodes vary more.
        budget: How many steps a run may train for.
    """

    id: str
    tests: str
    trivial: float
    best: float
    ceiling: float = 1.0
    tested_on: dict[str, Any] = field(default_factory=dict)
    repeats: int = 1
    budget: int = BUDGET

    @property
    def settings(self) -> Settings:
        """Those of its environment. A `Policy` of your own needs them as its `settings`."""
        return Settings(**registered_settings(self.id))

    @property
    def limits(self) -> dict[str, Any]:
        """The keywords with which `make_policy` holds a planner to the task's rules and actions."""
        names = (*rules_for(self.id), "actions", "multiples", "shares")
        return {name: getattr(self.settings, name) for name in names}

    def scale(self, share: float) -> float:
        """Turn a share of the prophet into a score.

        Args:
            share: What a policy earns on the test instances.

        Returns:
            0 for `trivial` and 1 for `best`. It may lie outside these.
        """
        return (share - self.trivial) / (self.best - self.trivial)

    def instances(self) -> list[Instance]:
        """Make the test instances. Do not train or select on them.

        Returns:
            The same 64 instances each time.
        """
        drawn = (load_instance(self.id, **self.tested_on, seed=FIRST_SEED + at) for at in range(INSTANCES))
        return [
            instance.replace(name=self.id) for instance in drawn
        ]  # A function finds its settings by this.

    def held(self, source: Any, instance: Instance) -> Any:
        """Build `random`, `price-list` or `planner` for the task's actions.

        Args:
            source: A policy, as `evaluate` takes it.
            instance: An instance of the task.

        Returns:
            The policy if `source` is one of those names, and else `source` itself.
        """
        if not isinstance(source, str) or source not in HELD:
            return source
        policy = copy.copy(make_policy(source, instance, **self.limits))
        policy.settings = self.settings
        return policy

    def misfit(self, policy: Policy) -> str | None:
        """Say why a policy gets no score: it sees, acts or was paid in another way than the task asks.

        Args:
            policy: Any policy.

        Returns:
            The reason, or None if it fits.
        """
        for key in ("observation", "actions", "multiples", "shares", "shaped", "include_inactive"):
            if (own := getattr(policy.settings, key)) != (asked := getattr(self.settings, key)):
                return f"it has {key}={own!r:.40}, and a score needs the task's {key}={asked!r:.40}"
        return None

    def evaluate(
        self, policies: Any, *, episodes: int = TEST_EPISODES, seed: int = 0, trust: bool = False
    ) -> Results:
        """Play policies on the test instances, all on the same realisations.

        Args:
            policies: As `evaluate` takes them. Names and classes are built for each instance.
            episodes: How many realisations to sample, over all the instances. See `repeats`.
            seed: Their seed.
            trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

        Returns:
            Their shares of the prophet, with paired leads, beside the task's ceiling.

        Raises:
            InputError: If a policy or a keyword is not valid.
        """
        options, parts, solved = _test_set(self, whole("episodes", episodes, 2, 10**7), whole("seed", seed))
        given = [
            (label, from_file(each, parts[0].instance, trust)) for label, each in labelled_policies(policies)
        ]
        batches: dict[str, list[Totals]] = {}
        for part in track(parts, "test instances"):
            held = [(label, self.held(source, part.instance)) for label, source in given]
            players = build_policies(held, options.rules, part.instance)[0]
            for policy in players:
                batches.setdefault(policy.name, []).append(part.play(policy))
        played = {name: Totals(*np.concatenate(each, axis=1)) for name, each in batches.items()}
        prophet, kind = solved.prophet(), "exact" if self.ceiling < 1 else "prophet"
        return solved.results(
            options,
            Ceiling(kind, self.ceiling * prophet.high, self.ceiling),
            [replace(solved.result(p.name, played), notes=[*p.notes], taught=p.taught) for p in players],
            instance=self.id,
            agents=parts[0].instance.n,
            episodes=len(solved.values),
            prophet=prophet,
            online=None,
            notes=[LISTED],
        )


@lru_cache(maxsize=8)
def _test_set(task: Task, episodes: int, seed: int) -> tuple[Options, list[Evaluation], ProphetSample]:
    """The realisations of each test instance, and the prophet on all of them."""
    options = Options(max(2, task.repeats * episodes // INSTANCES), seed, rules_for(task.id), exact=False)
    parts = [
        Evaluation(instance, replace(options, seed=seed_for(f"test {at}", seed)))
        for at, instance in enumerate(task.instances())
    ]
    samples, *ends = zip(*(vars(part.solve()).values() for part in parts), strict=True)
    return options, parts, ProphetSample(Sample.joined(samples), *map(np.concatenate, ends))


_TASKS: dict[str, tuple[Any, ...]] = {
    "Overlap": ("Pay a margin, or avoid the rival.", 0.7660, 0.9303, 0.9432),
    "Crews": ("Pay for work that is worth little until a whole crew works.", 0.3879, 0.8424, 0.9228),
    "Clauses": ("Commit to one clause, and stay with it.", 0.8260, 0.9586, 0.9588),
    "Safety": ("Leave room for a better agent, where no hire can be undone.", 0.8227, 0.9548, 0.9555),
    "RareStar": ("Keep share free for someone who seldom comes.", 0.5048, 0.6563, 0.6576),
    "RandomOrder": ("Keep track of who may still come.", 0.6836, 0.8500, 1.0, {}, 4),
    "Market": ("Infer what agents cost from the offers that they decline.", 0.5826, 0.8942),
    "LargeTeams": ("Play larger teams than in training.", 0.7772, 0.9334, 1.0, {"agents": 32, "groups": 32}),
}
TASKS = {
    task.id: task for task in (Task(f"OnlineContract-Task{name}-v1", *row) for name, row in _TASKS.items())
}
"""The registered id of each task, and its `Task`."""


def task_of(source: object) -> Task | None:
    """The task with this id. An id with parameters is no task, since `trivial` and `best` would differ."""
    return TASKS.get(source.removeprefix("contract_env:")) if isinstance(source, str) else None
