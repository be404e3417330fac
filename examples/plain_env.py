"""The whole environment for coverage rewards in ordinary Python, to read or to copy.

It needs only Gymnasium and NumPy. It plays as contract-env does with `observation="raw"`, and a test holds it
to that. It draws other episodes from a seed, and it is slow: it finds the equilibrium by trying every team of
the hired, which is fine for up to about 12 of them.
"""

from itertools import combinations

import gymnasium
import numpy as np
from gymnasium import spaces

TOLERANCE = 1e-9  # The best offers make an agent indifferent, so rounding must not decide whether it works.


class CoverageContractEnv(gymnasium.Env):
    """Agents arrive one by one, and the principal offers each a share of the reward, for good.

    Args:
        costs: What it costs each agent to work, as stated.
        probabilities: Each agent's chance of being active. Only active agents arrive.
        weights: What each element is worth.
        covers: For each agent, the elements that it covers if it works.
        multiples: Action 0 passes, 1 offers the solo price, and 2 + k offers the kth multiple of the
            break-even price.
        order: "fixed" or "random".
        own: A true cost is the stated one, times a factor drawn for the agent from this list,
        shared: times a factor drawn once for all agents from this one.
        declines: Whether an agent turns down an offer that does not cover its true cost.
    """

    def __init__(
        self,
        costs,
        probabilities,
        weights,
        covers,
        *,
        multiples=(1, 1.1, 1.25, 1.5, 2, 3),
        order="fixed",
        own=(1,),
        shared=(1,),
        declines=False,
    ):
        self.n, self.costs, self.probabilities = len(costs), np.array(costs, float), probabilities
        self.weights, self.covers, self.multiples, self.order = weights, covers, multiples, order
        self.own, self.shared, self.declines = own, shared, declines
        self.action_space = spaces.Discrete(2 + len(multiples))
        self.observation_space = spaces.Box(-1, 1, ((5 if declines else 3) * self.n,), np.float32)

    def reward(self, team):
        """f(team): the weight of the elements that the team covers."""
        return sum(self.weights[element] for element in set().union(*(self.covers[agent] for agent in team)))

    def marginal(self, agent, team):
        """What the agent adds to the others of a team."""
        others = set().union(*(self.covers[other] for other in team if other != agent))
        return sum(self.weights[element] for element in set(self.covers[agent]) - others)

    def reset(self, *, seed=None, options=None):
        """Draw who is active, the order and the true costs. The options of those names replay them."""
        super().reset(seed=seed)
        rng, n, options = self.np_random, self.n, options or {}
        self.active = set(options.get("active", np.flatnonzero(rng.random(n) < self.probabilities)))
        self.turns = list(options.get("order", rng.permutation(n) if self.order == "random" else range(n)))
        self.true_costs = options.get("costs", self.costs * rng.choice(self.own, n) * rng.choice(self.shared))
        self.contracts, self.declined, self.answers = np.zeros((3, n))
        self.position = -1
        self.next_arrival()
        return self.observation(), {"agent": self.agent}

    def next_arrival(self):
        """Move on to the next active agent. `agent` is -1 if there is none."""
        later = (at for at in range(self.position + 1, self.n) if self.turns[at] in self.active)
        self.position = next(later, self.n)
        self.agent = int(self.turns[self.position]) if self.position < self.n else -1

    def offer(self, action):
        """The share that an action offers; None if it is undefined, or takes the total past 1."""
        if action == 0:
            return 0.0
        beside, multiple = ([], 1) if action == 1 else (self.hired(), self.multiples[action - 2])
        if self.agent < 0 or (margin := self.marginal(self.agent, beside)) == 0:
            return None
        offer = multiple * self.costs[self.agent] / margin
        return offer if self.contracts.sum() + offer <= 1 + TOLERANCE else None

    def action_masks(self):
        return np.array([self.offer(action) is not None for action in range(self.action_space.n)])

    def hired(self):
        return np.flatnonzero(self.contracts).tolist()

    def step(self, action):
        """Make the offer. One that is masked counts as a pass. The last step pays the principal's utility."""
        agent, declined = self.agent, False
        if offer := self.offer(action):
            pay = offer * self.marginal(agent, self.hired())
            declined = bool(self.declines and pay < self.true_costs[agent] * (1 - TOLERANCE))
            (self.declined if declined else self.contracts)[agent] = offer
            self.answers[agent] = (-pay if declined else pay) / (pay + self.costs[agent])
        self.next_arrival()
        info = {"agent": self.agent, "declined": declined}
        if self.agent >= 0:
            return self.observation(), 0.0, False, False, info
        workers = max(self.equilibria(), key=self.reward)
        utility = max(0.0, 1 - self.contracts.sum()) * self.reward(workers)
        return self.observation(), float(utility), True, False, info | {"workers": workers}

    def equilibria(self):
        """Each team in which no worker would rather shirk, and nobody else would rather work."""
        players = [agent for agent in self.active if self.contracts[agent] > 0 or self.costs[agent] == 0]

        def content(agent, team):
            pay, cost = self.contracts[agent] * self.marginal(agent, team), self.true_costs[agent]
            return pay >= cost * (1 - TOLERANCE) if agent in team else pay <= cost * (1 + TOLERANCE)

        teams = (team for size in range(len(players) + 1) for team in combinations(players, size))
        return [team for team in teams if all(content(agent, team) for agent in players)]

    def observation(self):
        """For each agent: is it the arrival, is its turn over, and its contract; then its answer."""
        arrival, passed = np.arange(self.n) == self.agent, np.zeros(self.n)
        for agent in self.turns[: self.position]:
            # One who costs nothing may work without a contract, so it matters whether it was active.
            passed[agent] = 1 if self.costs[agent] > 0 or agent in self.active else -1
        answers = [self.declined.clip(0, 1), self.answers] if self.declines else []
        return np.concatenate([arrival, passed, self.contracts.clip(0, 1), *answers], dtype=np.float32)


if __name__ == "__main__":
    env = CoverageContractEnv([0.1, 0.2], [1, 1], weights=[1, 1, 1], covers=[[0, 1], [1, 2]])
    env.reset(seed=0)
    env.step(6)  # Agent 0 gets twice its price, so that it still works when agent 1 takes over an element.
    _, utility, _, _, info = env.step(2)
    print(f"The principal keeps {utility:.2f}, and the workers are {sorted(map(int, info['workers']))}.")
