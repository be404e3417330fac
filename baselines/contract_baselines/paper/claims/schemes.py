"""How often each contention resolution scheme selects an agent."""

from collections.abc import Callable, Iterator

import numpy as np

from contract_baselines.paper.claims.claim import BEST_FIT, Claim, frequency_bounds
from contract_baselines.paper.claims.episodes import finished
from contract_baselines.paper.contention import best_fit, chain
from contract_baselines.paper.policies import single_ocrs
from contract_baselines.streams import seed_for, stream
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.instances import Generator
from contract_env.rewards import GraphicMatroid

EPISODES = 100_000
PATHS = 30


def selections(
    accept: Callable[[IntArray, BoolArray], BoolArray], x: FloatArray, episodes: int, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """How often each agent was accepted, and how often it came, when they come in order with chances x."""
    counts = np.zeros((2, len(x)), np.int64)
    for agent, chance in enumerate(x):
        came = rng.random(episodes) < chance
        counts[:, agent] = accept(np.full(episodes, agent), came).sum(), came.sum()
    return counts[0], counts[1]


def hat(paths: int) -> tuple[GraphicMatroid, FloatArray]:
    """Paths of two edges between two vertices, then the edge that joins them, with x in half the polytope.

    With many paths, taking whatever fits would nearly always span that last edge.
    """
    edges = [(end, middle) for middle in range(2, paths + 2) for end in (0, 1)]
    return GraphicMatroid([*edges, (0, 1)]), chain.SCALE * np.append(np.full(2 * paths, 1 / 2), 1)


def _span(rates: FloatArray) -> str:
    return f"{rates.min():.3f} to {rates.max():.3f}"


def _single(seed: int) -> Claim:
    instance = Generator("unit_demand", 8, probabilities=(0.1, 0.3)).sample(seed_for("schemes", seed))
    policy = single_ocrs.SingleOcrs(instance)
    hires = (finished(policy, instance, EPISODES, stream("single", seed))[2].contracts > 0).sum(axis=0)
    (low, high), wanted = frequency_bounds(hires, EPISODES), policy.z / 2
    # An agent with a sliver of z is checked like the rest, but its ratio would be all noise.
    shown = policy.z >= policy.z.max() / 4
    ours, holds = _span(hires[shown] / EPISODES / policy.z[shown]), np.all((low <= wanted) & (wanted <= high))
    return Claim("Single-agent OCRS: Pr[hired] / z", "1/2", ours, "frequency", bool(holds))


def _knapsack(seed: int) -> Claim:
    rng, gamma = stream("best fit", seed), BEST_FIT
    sizes = rng.permutation(np.geomspace(0.02, 1, 12))
    x = np.full(len(sizes), 0.99 / sizes.sum())
    scheme = best_fit.BestFitOcrs(sizes, x)
    scheme.start(EPISODES, rng)
    taken, came = selections(scheme.accept, x, EPISODES, rng)
    low, high = frequency_bounds(taken, came)
    name, paper = "Best-fit OCRS: Pr[accepted | came]", f"1/(3 + e⁻²) = {gamma:.3f}"
    return Claim(name, paper, _span(taken / came), "frequency", bool(low.max() <= gamma <= high.min()))


def _matroid(seed: int) -> Claim:
    matroid, x = hat(PATHS)
    scheme = chain.ChainOcrs(matroid, x)
    scheme.start(EPISODES)
    taken, came = selections(scheme.accept, x, EPISODES, stream("matroid", seed))
    holds = frequency_bounds(taken, came)[0].min() >= 1 / 2
    return Claim("Chain OCRS: Pr[accepted | came]", "≥ 1/2", _span(taken / came), "frequency", bool(holds))


def claims(seed: int) -> Iterator[Claim]:
    for check in (_single, _knapsack, _matroid):
        yield check(seed)
