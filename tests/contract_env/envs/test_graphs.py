"""The plain observation, and the graph that is made from it."""

from itertools import combinations

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import contract_env as ce
from contract_env.instances.generators import KINDS
from episodes import FIFTY, ID, SMALL, episodes, finish, same, steps

PRIVATE = {"own": [[0.5, 1, 2], [1], [1, 3]], "shared": [0.5, 2]}


def plain(instance, **keywords):
    return ce.OnlineContractEnv(instance, observation="plain", **keywords)


def column(graph, name):
    return graph.nodes[:, ce.InstanceGraph.NODE_FEATURES.index(name)]


def reward_of(parts, team):
    """From the observation alone, in its unit."""
    links = list(zip(*(parts[f"link_{x}"] for x in ("agent", "group", "weight")), strict=True))
    groups = {g: [(w, a) for a, own, w in links if own == g] for _, g, _ in links if g >= 0}
    inside = [sorted(((w, a) for w, a in group if a in team), reverse=True) for group in groups.values()]
    if parts["element"]:
        return sum(group[0][0] for group in inside if group)
    if parts["clause"]:
        return max(sum(w for w, _ in group) for group in inside)
    if parts["block"]:
        return sum(w for group in inside if group for w, _ in group[: parts["capacity"][group[0][1]]])
    if parts["vertex"]:
        return ce.MatroidRank(parts["value"], ce.GraphicMatroid(parts["link_group"].reshape(-1, 2)))(team)
    done = [own[0][0] for own, group in zip(inside, groups.values(), strict=True) if len(own) == len(group)]
    return parts["value"][list(team)].sum() + sum(done)


@pytest.mark.parametrize("kind", [*KINDS, "function"])
def test_the_observation_determines_the_instance(kind):
    source = ce.Generator("coverage" if kind == "function" else kind, 7)
    if kind == "function":
        source = source.sample(0).replace(reward=source.sample(0).reward.__call__)
    env = plain(source)
    seen, instance = env.reset(seed=0)[0], env.instance
    parts = ce.split_plain(seen)
    unit = instance.reward(range(7)) / parts["total"]
    assert parts["complete"]
    assert unit * parts["cost"] == pytest.approx(instance.costs, rel=1e-5)
    assert parts["probability"] == pytest.approx(instance.probabilities)
    for team in (team for size in (1, 2, 4, 7) for team in combinations(range(7), size)):
        assert unit * reward_of(parts, team) == pytest.approx(instance.reward(team), rel=1e-4, abs=1e-6)
    assert all(each in env.observation_space for each in (seen, *(step[0] for step in finish(env))))
    drawn_or_given = plain(instance, max_links=env.settings.max_links).reset(options={"active": []})[0]
    assert drawn_or_given == pytest.approx(env.reset(seed=0, options={"active": []})[0], abs=1e-6)


def test_crews_show_as_their_projects():
    teams = np.arange(2**12)
    table = ce.Table(3.0 * (teams & 0b111 == 0b111) + (teams & 0b100000011100 == 0b100000011100))
    parts = ce.split_plain(plain(ce.Instance([0.1] * 12, [1] * 12, table), max_links=8).reset()[0])
    assert parts["link_agent"].tolist() == [0, 1, 2, 2, 3, 4, 11, -1]
    assert parts["link_group"].tolist() == [0, 0, 0, 1, 1, 1, 1, -1]
    assert parts["link_weight"].tolist() == [0.75] * 3 + [0.25] * 4 + [0]
    assert parts["complete"]
    short = plain(ce.Instance([0.1] * 12, [1] * 12, table), max_links=5).reset()[0]
    assert not ce.split_plain(short)["complete"]


@pytest.mark.parametrize("include_inactive", [False, True])
@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_future_does_not_show(order, include_inactive):
    env, traces = plain(SMALL, order=order, include_inactive=include_inactive), []
    for active, rest in (([0, 2, 3], [4, 5, 6, 7]), ([0, 2, 3, 4, 7], [7, 4, 6, 5])):
        options = {"active": active, **({"order": [2, 1, 0, 3, *rest]} if order == "random" else {})}
        traces.append([env.reset(options=options)[0], *(env.step(2)[0] for _ in range(1 + include_inactive))])
    assert same(*traces)


def test_it_shows_the_lists_and_the_answers_but_no_true_cost():
    env = plain(ce.Instance([1] * 3, [1] * 3, ce.Additive([10] * 3), private=PRIVATE), declines=True)
    traces = []
    for costs in ([2, 0.5, 0.5], [4, 0.5, 6]):
        traces.append([env.reset(options={"costs": costs})[0], env.step(2)[0], env.step(5)[0]])
    assert same(*traces)
    parts = ce.split_plain(traces[0][-1])
    assert parts["own"] == pytest.approx(np.array([[0.5, 1, 2], [1, 0, 0], [1, 3, 0]]), rel=1e-6)
    assert parts["shared"] == pytest.approx([0.5, 2, 0], rel=1e-6)
    assert parts["declined"] == pytest.approx([0.1, 0, 0])
    assert parts["contract"] == pytest.approx([0, 0.15, 0])
    assert parts["answer"] == pytest.approx([-0.5, 0.6, 0])


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_state_is_that_of_the_episode_and_a_smaller_instance_is_padded(order):
    env = plain(FIFTY, order=order)
    for instance in (ce.load_instance(SMALL), ce.load_instance(FIFTY)):
        seen, info = env.reset(seed=1, options={"instance": instance})
        assert np.flatnonzero(ce.split_plain(seen)["arrival"]).tolist() == [info["agent"]]
        seen, _, _, _, info = finish(env)[-1]
        parts, n = ce.split_plain(seen), instance.n
        hired, unit = set(np.flatnonzero(info["contracts"]).tolist()), instance.reward(range(n))
        margins = [instance.reward(hired | {i}) - instance.reward(hired - {i}) for i in range(n)]
        assert (parts["agents"], parts["max_agents"]) == (n, 50)
        assert parts["contract"] == pytest.approx(np.r_[info["contracts"], [0] * (50 - n)])
        assert parts["passed"].tolist() == [*(2 * info["active"] - 1), *[0] * (50 - n)]
        assert unit * parts["marginal"][:n] == pytest.approx(margins, abs=1e-6)


def test_what_does_not_fit_is_refused():
    with pytest.raises(ce.InputError, match=r"max_agents: .* room for 8, and the instance needs 50"):
        plain(SMALL).reset(options={"instance": FIFTY})
    envs = gymnasium.make_vec(ID, 64, instance=ce.Generator("coverage", 8), observation="plain", max_links=50)
    with pytest.raises(ce.InputError, match="does not fit"):
        envs.reset(seed=0)
    with pytest.raises(ce.InputError, match="plain"):
        ce.split_plain(ce.OnlineContractEnv(SMALL).reset()[0])


@pytest.mark.parametrize("source", [ce.Generator("xos", 6), ce.Varied(6)])
def test_the_vector_environment_shows_what_the_single_one_does(source):
    envs = gymnasium.make_vec(ID, 3, instance=source, observation="plain", autoreset_mode="same_step")
    env = plain(source)
    assert same(envs.reset(seed=0)[0][0], env.reset(seed=0)[0])
    for actions, step in zip(np.random.default_rng(0).integers(4, size=(30, 3)), steps(envs), strict=True):
        seen, _, ended, *_ = env.step(actions[0])
        assert same(step[0][0], env.reset()[0] if ended else seen)


def test_the_scale_does_not_show():
    instances = [ce.Instance([0.1 * k, 3 * k], [1, 1], ce.UnitDemand([k, 2 * k])) for k in (1, 2.0**40)]
    assert same(*([step[0] for step in episodes(plain(each), 1)[0][1]] for each in instances))


def test_a_batch_is_one_graph_with_a_component_for_each():
    envs = gymnasium.make_vec(SMALL, 2, observation="plain", resample=True)
    seen = envs.reset(seed=0)[0]
    both, (first, second), parts = (
        ce.InstanceGraph.of(seen),
        map(ce.InstanceGraph.of, seen),
        ce.split_plain(seen[0]),
    )
    assert same(both.nodes, np.r_[first.nodes, second.nodes])
    edges = [np.c_[graph.edge_links, graph.edges] for graph in (both, first, second)]
    apart = np.r_[edges[1], edges[2] + [len(first.nodes), len(first.nodes), 0]]
    assert sorted(edges[0].tolist()) == sorted(apart.tolist())
    assert column(first, "element").sum() == len(first.nodes) - 8 == parts["link_group"].max() + 1
    values = np.bincount(first.edge_links[:, 0], first.edges[:, 0])[:8]
    assert values == pytest.approx(column(first, "value")[:8], rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapper_gives_the_same_graph_beside_any_observation():
    envs = [ce.InstanceGraph(gymnasium.make(SMALL, observation=each)) for each in ("features", "plain")]
    assert same(*([tuple(step[0]["graph"]) for step in episodes(env, 1, seed=0)[0][1]] for env in envs))
    check_env(envs[1], skip_render_check=True)
    with pytest.raises(ce.InputError, match=r"InstanceGraph\.of"):
        ce.InstanceGraph(gymnasium.make_vec(SMALL, 2))


def test_a_graph_without_edges_can_be_flattened():
    env = ce.InstanceGraph(plain(ce.Instance([1], [1], ce.Coverage([], [[]]))))
    seen = env.reset(seed=0)[0]
    flat = gymnasium.spaces.flatten(env.observation_space, seen)
    assert same(flat["graph"].nodes, seen["graph"].nodes)
