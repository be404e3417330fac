from itertools import combinations

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import contract_env as ce
from contract_env.instances.generators import KINDS
from episodes import FIFTY, ID, SMALL, episodes, finish, same


def column(graph, name):
    return graph.nodes[:, ce.InstanceGraph.NODE_FEATURES.index(name)]


def reward_of(graph, team):
    """From the graph alone, in units of the largest value."""
    links = [(a, g, w) for (a, g), (w,) in zip(graph.edge_links, graph.edges, strict=True) if a in team]
    groups = {g: sorted((w for _, own, w in links if own == g), reverse=True) for _, g, _ in links}
    if column(graph, "element").any():
        return sum(weights[0] for weights in groups.values())
    if column(graph, "clause").any():
        return max(map(sum, groups.values()))
    if column(graph, "block").any():
        room = column(graph, "capacity") / (1 - column(graph, "capacity"))
        return sum(sum(weights[: round(room[g])]) for g, weights in groups.items())
    if column(graph, "vertex").any():
        ends = graph.edge_links[: len(graph.edges) // 2, 1].reshape(-1, 2)
        return ce.MatroidRank(column(graph, "value")[: len(ends)], ce.GraphicMatroid(ends))(team)
    return column(graph, "value")[list(team)].sum() - sum(w[0] for w in groups.values() if len(w) == 2)


@pytest.mark.parametrize("kind", [*KINDS, "function"])
def test_the_graph_holds_the_instance(kind):
    instance = ce.Generator("coverage" if kind == "function" else kind, 7).sample(0)
    if kind == "function":
        instance = instance.replace(reward=instance.reward.__call__)
    env = ce.InstanceGraph(gymnasium.make(ID, instance=instance))
    seen, unit = env.reset(seed=0)[0], instance.reward.singles.max()
    graph, cost = seen["graph"], column(seen["graph"], "cost")[:7]
    assert seen in env.observation_space
    assert finish(env)[-1][0] in env.observation_space
    assert unit * cost / (1 - cost) == pytest.approx(instance.costs, rel=1e-5)
    assert column(graph, "probability")[:7] == pytest.approx(instance.probabilities)
    grouped = any(column(graph, name).any() for name in ("element", "clause", "block", "vertex"))
    for size in (1, 2) if not grouped else (1, 2, 4, 7):
        for team in combinations(range(7), size):
            assert unit * reward_of(graph, team) == pytest.approx(instance.reward(team), rel=1e-5)


@pytest.mark.parametrize("include_inactive", [False, True])
@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_future_does_not_show(order, include_inactive):
    env, traces = ce.InstanceGraph(gymnasium.make(SMALL, order=order, include_inactive=include_inactive)), []
    for active, rest in (([0, 2, 3], [4, 5, 6, 7]), ([0, 2, 3, 4, 7], [7, 4, 6, 5])):
        options = {"active": active, **({"order": [2, 1, 0, 3, *rest]} if order == "random" else {})}
        seen = [env.reset(options=options)[0], *(env.step(2)[0] for _ in range(2 + include_inactive))]
        traces.append([tuple(each["graph"]) for each in seen])
    assert same(*traces)


def test_the_state_is_that_of_the_episode_and_follows_the_instance():
    env = ce.InstanceGraph(gymnasium.make(SMALL))
    seen, info = env.reset(seed=0, options={"instance": FIFTY})
    assert np.flatnonzero(column(seen["graph"], "arrival")).tolist() == [info["agent"]]
    assert column(seen["graph"], "passed").sum() == info["agent"]
    seen, _, _, _, info = finish(env)[-1]
    for name, key in (("contract", "contracts"), ("active", "active"), ("working", "workers")):
        assert column(seen["graph"], name)[:50] == pytest.approx(info[key].astype(float))


def test_the_scale_does_not_show():
    instances = [ce.Instance([0.1 * k, 3 * k], [1, 1], ce.UnitDemand([k, 2 * k])) for k in (1, 2.0**40)]
    played = [episodes(ce.InstanceGraph(ce.OnlineContractEnv(each)), 1)[0][0][0] for each in instances]
    assert same(*(tuple(seen["graph"]) for seen in played))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_gymnasium_checks_and_batches_it():
    check_env(ce.InstanceGraph(gymnasium.make(SMALL)), skip_render_check=True)
    envs = gymnasium.make_vec(SMALL, 2, "sync", wrappers=[ce.InstanceGraph], resample=True)
    envs.reset(seed=0)
    assert len(envs.step([2, 2])[0]["graph"]) == 2
    with pytest.raises(ce.InputError, match="sync"):
        ce.InstanceGraph(gymnasium.make_vec(SMALL, 2))


def test_a_graph_without_edges_can_be_flattened():
    env = ce.InstanceGraph(ce.OnlineContractEnv(ce.Instance([1], [1], ce.Coverage([], [[]]))))
    seen = env.reset(seed=0)[0]
    flat = gymnasium.spaces.flatten(env.observation_space, seen)
    assert same(flat["graph"].nodes, seen["graph"].nodes)
