"""The policies that the tasks are checked with: the threshold rule, a table, and those that lack an ability.

Each is tuned on instances that are drawn as in training, and never on a task's test instances.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

import contract_baselines as cb
import contract_env as ce
from contract_env.envs import Engine, make_engine

Floats = NDArray[Any]
TINY = 1e-9


def utilities(engine: Engine, act: Callable[[ce.Arrivals], Any], keys: NDArray[np.int64]) -> Floats:
    """Play one episode in each environment. Equal keys give the same instance and the same realisation."""
    engine.seed(keys)
    engine.reset()
    for _ in engine.play(lambda arrivals: engine.load(act(arrivals))):
        pass
    return engine.totals().utility


class Rule(cb.Policy):
    """A policy that sees and acts as a task asks."""

    deterministic = True

    def __init__(self, task: cb.Task) -> None:
        self.settings = task.settings
        self._columns = self.settings.observation_groups(self.settings.max_agents)

    def parts(self, arrivals: ce.Arrivals, *names: str) -> list[Floats]:
        """Parts of the plain observation, each with a row for each episode."""
        return [arrivals.observation[:, self._columns[name]] for name in names]


class Threshold(Rule):
    """Takes one action if a statistic of the arrival is at least `least`, and else passes.

    With `least=0` the action is constant.
    """

    STATISTICS = ("marginal² / cost", "marginal", "marginal / cost", "1 / cost")

    def __init__(self, task: cb.Task, statistic: int, least: float, action: int) -> None:
        super().__init__(task)
        self.statistic, self.least, self.action = statistic, least, action
        self.name = f"action {action} if {self.STATISTICS[statistic]} ≥ {least:.3g}"

    def measure(self, arrivals: ce.Arrivals) -> Floats:
        marginal, cost = self.parts(arrivals, "arrival_marginal", "arrival_cost")
        top, bottom = ((2, 1), (1, 0), (1, 1), (0, 1))[self.statistic]
        return (marginal**top / (cost + TINY) ** bottom).ravel()

    def act(self, arrivals: ce.Arrivals) -> NDArray[np.int64]:
        return self.action * (self.measure(arrivals) >= self.least)


def wander(engine: Engine, look: Callable[[ce.Arrivals], Any]) -> Floats:
    """What `look` gives for each arrival, in episodes that make an offer to 3 in 10 at random."""
    rng, seen = np.random.default_rng(0), []

    def act(arrivals: ce.Arrivals) -> NDArray[np.int64]:
        seen.append(look(arrivals)[np.flatnonzero(arrivals.active)])
        return 3 * (rng.random(len(arrivals)) < 0.3)

    utilities(engine, act, rng.integers(2**63, size=engine.num_envs))
    return np.concatenate(seen)


def best_threshold(task: cb.Task) -> Threshold:
    """Try every statistic and action over the whole range, and refine the best on more episodes."""
    rng, engine = np.random.default_rng(0), make_engine(task.id, 4000, parameters=task.tested_on)

    def best(count: int, tried: Iterable[tuple[int, float, int]], batches: int) -> list[Any]:
        keys = rng.integers(2**63, size=(batches, engine.num_envs))
        earned = {
            rule: np.mean([utilities(engine, Threshold(task, *rule).act, each) for each in keys])
            for rule in sorted(set(tried))
        }
        return sorted(earned, key=lambda rule: -earned[rule])[:count]

    rules = []
    for statistic in range(len(Threshold.STATISTICS)):
        seen = wander(engine, Threshold(task, statistic, 0, 0).measure)
        seen = seen[seen > 0]
        # Quantiles alone would miss a rule that takes only a rare kind of arrival.
        cuts = [0, *np.quantile(seen, np.linspace(0.05, 0.95, 13)), *np.geomspace(seen.min(), seen.max(), 12)]
        rules += [(statistic, float(cut), action) for cut in cuts for action in range(1, engine.choices)]
    steps = np.geomspace(0.7, 1 / 0.7, 7).tolist()
    finer = [(kind, cut * step, action) for kind, cut, action in best(12, rules, 1) for step in steps]
    return Threshold(task, *best(1, best(8, finer, 4), 40)[0])


class Learner(Rule):
    """Learns by REINFORCE. An episode's baseline is the mean of the 8 plays of its realisation."""

    ENVS, PLAYS, RATE, ENTROPY = 1024, 8, 0.02, 0.01
    network: torch.nn.Module

    def logits(self, arrivals: ce.Arrivals, rows: NDArray[np.int64]) -> torch.Tensor:
        raise NotImplementedError

    def _log_chances(self, arrivals: ce.Arrivals, rows: NDArray[np.int64]) -> torch.Tensor:
        """At first a pass has two thirds of the probability."""
        logits = self.logits(arrivals, rows)
        logits = logits + torch.eye(logits.shape[1])[0] * np.log(2 * logits.shape[1] - 2)
        return logits.masked_fill(~torch.tensor(arrivals.mask[rows]), -30).log_softmax(1)

    def act(self, arrivals: ce.Arrivals) -> NDArray[np.int64]:
        with torch.no_grad():
            chances = self._log_chances(arrivals, np.arange(len(arrivals))).exp().numpy()
        return (chances[:, 1:].argmax(1) + 1) * (chances[:, 0] < 0.5)

    def learn(self, id: str, seed: int, steps: int, stages: int = 1) -> Iterator[int]:
        """Train for about so many steps, and yield the steps so far after each of some equal stages."""
        engine, rng = make_engine(id, self.ENVS), np.random.default_rng(seed)
        optimizer, taken = torch.optim.Adam(self.network.parameters()), 0
        torch.manual_seed(seed)

        def explore(records: list[Any], arrivals: ce.Arrivals) -> NDArray[np.int64]:
            rows, actions = np.flatnonzero(arrivals.active), np.zeros(len(arrivals), np.int64)
            logs = self._log_chances(arrivals, rows)
            chosen = (logs.detach() - torch.empty_like(logs).exponential_().log()).argmax(1)
            actions[rows] = chosen.numpy()
            records.append((rows, logs.gather(1, chosen[:, None]).ravel(), -(logs.exp() * logs).sum()))
            return actions

        for stage in range(1, stages + 1):
            while taken < steps * stage / stages:
                records, left = list[Any](), 1 - taken / steps
                keys = rng.integers(2**63, size=self.ENVS // self.PLAYS).repeat(self.PLAYS)
                earned = utilities(engine, partial(explore, records), keys).reshape(-1, self.PLAYS)
                leads = torch.tensor(
                    (earned - earned.mean(1, keepdims=True)).ravel() / (earned.mean() + TINY)
                )
                bonus = self.ENTROPY * left**2
                gain = sum((leads[rows] * logs).sum() + bonus * entropy for rows, logs, entropy in records)
                optimizer.param_groups[0]["lr"] = self.RATE * left
                optimizer.zero_grad()
                (-gain / self.ENVS).backward()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.5)
                optimizer.step()
                taken += sum(len(rows) for rows, *_ in records)
            yield taken


class Table(Learner):
    """One action for each agent's number. It is blind to the instance and to the past."""

    name, ENVS, RATE = "table", 256, 0.2

    def __init__(self, task: cb.Task) -> None:
        super().__init__(task)
        self.network = torch.nn.Embedding(self.settings.max_agents, int(self.settings.action_space().n))
        torch.nn.init.zeros_(self.network.weight)

    def logits(self, arrivals: ce.Arrivals, rows: NDArray[np.int64]) -> torch.Tensor:
        return self.network(torch.tensor(arrivals.agent[rows].clip(0)))


class Blind(Learner):
    """A small network on summaries that leave something out. It never sees who is linked to whom.

    It sees the arrival's value, cost and marginal to the hired, and the groups of summaries that it is given:

    - `past`: the share spent, and the reward and number of the hired.
    - `future`: sums over the agents still to come, of their probabilities, values and costs.
    - `crowd`: those sums without the last agent. All amounts are then relative to the others' values.
    - `time`: how many turns have passed, but not whose.
    """

    STEPS = 2_000_000

    def __init__(self, task: cb.Task, *sees: str) -> None:
        super().__init__(task)
        self.sees, self.name = sees, f"a network that sees the arrival, the {' and the '.join(sees)}"
        engine = make_engine(task.id, self.ENVS)
        self._spread, self._mean = torch.std_mean(torch.tensor(wander(engine, self._summaries)), 0)
        torch.manual_seed(0)
        layers = [torch.nn.Linear(len(self._mean), 48), torch.nn.SiLU(), torch.nn.Linear(48, 32)]
        self.network = torch.nn.Sequential(*layers, torch.nn.SiLU(), torch.nn.Linear(32, engine.choices))
        *_, _ = self.learn(task.id, 0, self.STEPS)

    def _summaries(self, arrivals: ce.Arrivals) -> torch.Tensor:
        values, costs, chances, passed, arrival = self.parts(
            arrivals, "value", "cost", "probability", "passed", "arrival"
        )
        later, unit = chances * (passed == 0) * (arrival == 0), np.ones((len(arrivals), 1))
        if "crowd" in self.sees:
            later[:, -1], unit = 0, values[:, :-1].sum(1, keepdims=True)
        own = self.parts(arrivals, "arrival_value", "arrival_cost", "arrival_marginal", "reward")
        value, cost, marginal, reward, values, costs = (each / unit + TINY for each in (*own, values, costs))
        worth, worths = marginal**2 / cost, values**2 / costs
        columns = [np.minimum(each, 1) for each in (value, cost, marginal, cost / marginal, marginal / value)]
        columns += [np.log(each + 1e-3) for each in (worth, cost, marginal)]
        if "past" in self.sees:
            columns += [arrivals.spent, arrivals.hired_count, reward, np.log(reward + 0.02)]
        if "time" in self.sees:
            over = (passed != 0).mean(1)
            columns += [over, over**4, chances[:, -1], values[:, :-1].sum(1)]
        if {"future", "crowd"} & set(self.sees):
            terms = (1, values, costs, np.sqrt(worths * values), values > value, values * (worths > worth))
            columns += [(later * term).sum(1) for term in terms]
            columns += [np.log((later * worths).sum(1) + 0.1), (later * values).max(1)]
        return torch.tensor(np.column_stack(columns), dtype=torch.float32)

    def logits(self, arrivals: ce.Arrivals, rows: NDArray[np.int64]) -> torch.Tensor:
        return self.network((self._summaries(arrivals)[rows] - self._mean) / (self._spread + 1e-6))


def misinformed(task: cb.Task, name: str, chances: Any = np.copy, **rules: Any) -> type[cb.Policy]:
    """The planner, told that the probabilities are `chances` of the true ones, or of other `rules`."""

    class Misinformed(cb.Policy):
        deterministic = True

        def __init__(self, instance: ce.Instance) -> None:
            told = instance.replace(probabilities=chances(instance.probabilities))
            self.name, self._planner = (
                name,
                cb.make_policy("planner", told, effort=0.2, **task.limits | rules),
            )
            self.settings = self._planner.settings

        def act(self, arrivals: ce.Arrivals) -> NDArray[Any]:
            return self._planner.act(arrivals)

    return Misinformed


def lacking(task: cb.Task) -> list[Any]:
    """The best policies that we could make without the ability that a task tests."""
    match task.id.split("-")[1].removeprefix("Task"):
        case "Safety":
            return [
                Blind(task, "past", "future"),
                misinformed(task, "the planner for free offers", safe=False),
            ]
        case "RareStar":
            return [
                Blind(task, "past", "crowd"),
                misinformed(task, "the planner that expects no star", lambda true: [*true[:-1], 0]),
                misinformed(
                    task, "the planner told the star's mean chance", lambda true: [*true[:-1], 1 / 60]
                ),
            ]
        case "RandomOrder":
            return [Blind(task, "past", "time"), "price-list"]
        case "Market":  # The share spent and the hired would give the answers away.
            return [Blind(task, "future"), "price-list"]
        case "LargeTeams":
            return [
                Blind(task, "past"),
                misinformed(task, "the planner that expects a small team", lambda true: true / 4),
            ]
    return [Blind(task, "past", "future")]
