"""The model by brute force in whole numbers and fractions, and small random instances full of ties.

Shares nothing with the package. Sets of agents are frozensets, and a spec is an instance file's contents.
"""

import itertools
import math
from fractions import Fraction

KINDS = (
    "additive",
    "unit_demand",
    "k_demand",
    "coverage",
    "uniform",
    "partition",
    "graphic",
    "xos",
    "table",
    "concave",
)


def powerset(agents):
    agents = sorted(agents)
    return [
        frozenset(team) for size in range(len(agents) + 1) for team in itertools.combinations(agents, size)
    ]


def is_forest(edges):
    """Peel off leaves; a forest peels away to nothing."""
    edges = list(edges)
    while edges:
        ends = [vertex for edge in edges for vertex in edge]
        rest = [edge for edge in edges if min(ends.count(edge[0]), ends.count(edge[1])) > 1]
        if len(rest) == len(edges):
            return False
        edges = rest
    return True


def is_independent(matroid, team):
    if matroid["kind"] == "graphic":
        return is_forest(matroid["edges"][agent] for agent in team)
    if matroid["kind"] == "uniform":
        return len(team) <= matroid["rank"]
    return all(len(team & set(b)) <= c for b, c in zip(matroid["blocks"], matroid["capacities"], strict=True))


class Brute:
    def __init__(self, spec):
        self.costs = [Fraction(cost) for cost in spec["costs"]]
        self.chances = [Fraction(chance) for chance in spec["probabilities"]]
        self.agents = frozenset(range(len(self.costs)))
        self.f = {}
        for team in powerset(self.agents):
            self.f[team] = Fraction(self._reward(spec["reward"], team))

    def _reward(self, reward, team):
        match reward["kind"]:
            case "table":
                return reward["values"][sum(2**agent for agent in team)]
            case "coverage":
                covered = set().union(*(reward["covers"][agent] for agent in team))
                return sum(reward["weights"][element] for element in covered)
            case "xos":
                return max(sum(clause[agent] for agent in team) for clause in reward["clauses"])
            case "matroid_rank" if not is_independent(reward["matroid"], team):
                return max(self.f[team - {agent}] for agent in team)
        values = sorted((reward["values"][agent] for agent in team), reverse=True)
        return sum(values[: 1 if reward["kind"] == "unit_demand" else reward.get("k")])

    def marginal(self, agent, team):
        return self.f[team | {agent}] - self.f[team - {agent}]

    def equilibria(self, contracts, active):
        """No agent gains by changing its mind, straight from the agents' utilities."""

        def utility(agent, team):
            return contracts[agent] * self.f[team] - (self.costs[agent] if agent in team else 0)

        players = [agent for agent in active if contracts[agent] or not self.costs[agent]]
        teams = powerset(players)
        return [team for team in teams if all(utility(i, team) >= utility(i, team ^ {i}) for i in players)]

    def utilities(self, contracts, active):
        left = 1 - sum(contracts[agent] for agent in active)
        return [left * self.f[team] for team in self.equilibria(contracts, active)]

    def payments(self, team):
        margins = [(self.costs[agent], self.marginal(agent, team)) for agent in team if self.costs[agent]]
        return sum(cost / margin for cost, margin in margins) if all(m for _, m in margins) else math.inf

    def optima(self, active, budget=Fraction(1, 2)):
        """The prophet's utility, and the budgeted optimum."""
        teams = [(self.payments(team), self.f[team]) for team in powerset(active)]
        return (
            max((1 - paid) * reward for paid, reward in teams if paid <= 1),
            max(reward for paid, reward in teams if paid <= budget),
        )

    def expectation(self, value):
        return sum(
            math.prod(p if agent in active else 1 - p for agent, p in enumerate(self.chances)) * value(active)
            for active in powerset(self.agents)
        )


def random_reward(rng, kind, n):
    values = [rng.randint(0, 9) for _ in range(n)]
    if kind == "coverage":
        size = rng.choice([n, 2 * n, 4 * n])
        weights = [rng.randint(0, 5) for _ in range(size)] if rng.random() < 0.7 else [2] * size
        covers = [rng.sample(range(size), rng.randint(0, min(size, 5))) for _ in range(n)]
        return {"kind": kind, "weights": weights, "covers": covers}
    if kind == "xos":
        clauses = [
            [rng.randint(0, 9) * (rng.random() < 0.7) for _ in range(n)] for _ in range(rng.randint(1, 4))
        ]
        return {"kind": kind, "clauses": clauses}
    if kind == "table":
        table = [0]
        for mask in range(1, 2**n):
            table.append(max(table[mask & ~(1 << i)] for i in range(n) if mask >> i & 1) + rng.randint(0, 3))
        return {"kind": kind, "values": table}
    if kind == "concave":
        sums = [sum(value for i, value in enumerate(values) if mask >> i & 1) for mask in range(2**n)]
        return {"kind": "table", "values": [min(2 * total, total + 8, 4 * n) for total in sums]}
    labels = [rng.randrange(4) for _ in range(n)]
    matroids = {
        "uniform": {"rank": rng.randint(0, 4)},
        "partition": {
            "blocks": [[i for i in range(n) if labels[i] == block] for block in range(3)],
            "capacities": [rng.randint(0, 2) for _ in range(3)],
        },
        "graphic": {"edges": [[rng.randrange(6), rng.randrange(6)] for _ in range(n)]},
    }
    if kind in matroids:
        return {"kind": "matroid_rank", "values": values, "matroid": {"kind": kind, **matroids[kind]}}
    return {"kind": kind, "values": values, **({"k": rng.randint(1, 4)} if kind == "k_demand" else {})}


def random_spec(rng, kind, n, *, free=True):
    """Costs are dyadic, so that the floats are exactly the fractions."""
    unit = rng.choice([4, 16, 64, 1024])
    return {
        "costs": [rng.randint(0 if free else 1, 9) / unit for _ in range(n)],
        "probabilities": [rng.randint(0, 4) / 4 for _ in range(n)],
        "reward": random_reward(rng, kind, n),
    }


def tied_contracts(rng, brute):
    """Contracts at which agents are indifferent in some team, or a little above."""
    contracts = []
    for agent, cost in enumerate(brute.costs):
        team = frozenset(other for other in brute.agents if rng.random() < rng.choice([0, 0.2, 0.5]))
        margin = brute.marginal(agent, team)
        tie = cost / margin if margin and cost else Fraction(rng.randrange(2), 16)
        contracts.append(min(Fraction(1), tie * rng.choice([0, 1, 1, 1, 1, Fraction(3, 2)])))
    return contracts


def scaled(spec, factor):
    """The spec with all costs and rewards multiplied by `factor`."""
    reward = dict(spec["reward"])
    for key in reward.keys() & {"values", "weights"}:
        reward[key] = [factor * value for value in reward[key]]
    if "clauses" in reward:
        reward["clauses"] = [[factor * weight for weight in clause] for clause in reward["clauses"]]
    return {**spec, "costs": [factor * cost for cost in spec["costs"]], "reward": reward}
