import pickle

import gymnasium
import numpy as np
import pytest

import contract_env as ce
from episodes import FIFTY, ID, SMALL, episodes, finish, same, steps


def drawn(rng):
    return ce.Generator("coverage", 9, groups=int(rng.integers(2, 60)))(rng)


SOURCES = [
    FIFTY,
    "OnlineContract-Table8-v0",
    ce.Generator("graphic", 12),
    ce.Instance([0.1] * 3, [0.8] * 3, len),
    drawn,
    "OnlineContract-Partition100-v0",
    "OnlineContract-Xos8-v0",
]


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_another_instance_plays_as_in_an_environment_made_for_it(order):
    env = gymnasium.make(SMALL, order=order)
    for source in SOURCES:
        env.reset()
        env.step(2)
        want = episodes(gymnasium.make(ID, instance=source, order=order), seed=3)
        assert same(episodes(env, seed=3, options={"instance": source}), want)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"order": "random", "resample": True}, {"include_inactive": True}, {"observation": "rivals"}],
)
def test_instances_for_some_environments_while_the_others_play_on(keywords):
    keywords = {**keywords, "info": "uniform"}
    envs, looped = gymnasium.make_vec(SMALL, 3, **keywords), gymnasium.make_vec(SMALL, 3, "sync", **keywords)
    assert same(envs.reset(seed=[0, 1, 2]), looped.reset(seed=[0, 1, 2]))
    for at, source in enumerate(SOURCES * 2):
        assert same(steps(envs, 13), steps(looped, 13))
        options = {"instance": source, "reset_mask": np.arange(3) == at % 3}
        assert same(envs.reset(options=options), looped.reset(options=dict(options)))
        envs = pickle.loads(pickle.dumps(envs)) if at % 4 == 0 else envs
    assert [each.n for each in envs.get_attr("instance")] == [each.n for each in looped.get_attr("instance")]


def test_an_instance_and_a_realisation_for_each_environment():
    envs = gymnasium.make_vec(SMALL, 3)
    envs.reset(seed=0, options={"instance": [FIFTY, None, SOURCES[3]], "active": [[40], [7], [0]]})
    info = envs.step([1, 1, 1])[4]
    assert [np.flatnonzero(row).tolist() for row in info["workers"]] == [[40], [7], [0]]
    envs.reset(options={"instance": [SOURCES[3], None, None], "active": [[1], None, []]})
    assert np.flatnonzero(envs.step([1, 1, 1])[4]["active"][0]).tolist() == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": FIFTY}, 'has 50 agents, and observation="full" fixes their number at 8'),
        ({"instance": "OnlineContract-Xos8-v0", "active": [8]}, "out of range"),
        ({"instance": 3}, "instance: expected"),
        ({"realisations": [[0], [9]]}, r"realisations\[1\].active\[0\]"),
        ({"realisations": [{"activ": [0]}]}, "did you mean 'active'"),
        ({"realisations": []}, "empty"),
        ({"realisations": [[0]], "active": [1]}, "not beside it"),
        ([0], "options: expected a dict"),
    ],
)
def test_a_refused_reset_changes_nothing(options, message):
    env, twin = (ce.OnlineContractEnv(SMALL, observation="full") for _ in range(2))
    assert same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(ce.InputError, match=message):
        env.reset(seed=1, options=options)
    assert same(*((finish(each), episodes(each)) for each in (env, twin)))


def test_an_id_with_another_order_is_pointed_out():
    with pytest.warns(UserWarning, match="keeps its order='fixed'"):
        ce.OnlineContractEnv().reset(options={"instance": "OnlineContract-LaminarRandom-v0"})


@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
def test_a_list_of_realisations_is_played_through_once(mode):
    listed, played = np.random.default_rng(0).random((11, 8)) < 0.5, []
    envs = gymnasium.make_vec(SMALL, 3, autoreset_mode=mode)
    assert envs.reset(seed=0, options={"realisations": listed})[1]["realisation"].tolist() == [0, 1, 2]
    for _ in range(60):
        _, _, ended, _, info = envs.step([2, 2, 2])
        last = info.get("final_info", info)
        played += [(last["realisation"][row], last["active"][row]) for row in np.flatnonzero(ended)]
        if mode == "disabled":
            envs.reset(options={"reset_mask": ended})
    assert same([active for at, active in sorted(played, key=lambda pair: pair[0]) if at >= 0], list(listed))
    assert played[-1][0] == -1


def test_a_list_gives_orders_too_and_ends_at_a_seed():
    env, listed = (
        ce.OnlineContractEnv(SMALL, order="random"),
        [{"active": [2, 5], "order": range(7, -1, -1)}] * 5,
    )
    assert [first[1]["agent"] for first, _ in episodes(env, options={"realisations": listed})] == [5, 5, 5]
    assert same(episodes(env, seed=0), episodes(ce.OnlineContractEnv(SMALL, order="random"), seed=0))


def form(info):
    return {
        key: form(value)
        if isinstance(value, dict)
        else (type(value), np.shape(value), np.asarray(value).dtype)
        for key, value in info.items()
    }


@pytest.mark.parametrize("actions", ["levels", "share"])
def test_uniform_info_has_one_form(actions):
    env, infos = ce.OnlineContractEnv(actions=actions, info="uniform"), []
    for options in ({"instance": SMALL}, {"instance": FIFTY}, {"active": []}, {"realisations": [[3]]}):
        infos.append(env.reset(seed=0, options=options)[1])
        played = finish(env, 2 if actions == "levels" else 0.1)
        infos += [step[4] for step in played]
        assert infos[-1]["utility"] == played[-1][1]
    assert all(form(info) == form(infos[0]) for info in infos)


def test_uniform_info_has_the_mask_that_gymnasium_samples_with():
    env = ce.OnlineContractEnv(FIFTY, info="uniform")
    info, ended = env.reset(seed=0)[1], False
    while not ended:
        assert (info["action_mask"] == env.action_masks()).all()
        _, _, ended, _, info = env.step(env.action_space.sample(info["action_mask"]))


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
def test_uniform_info_of_a_mixed_batch(mode):
    envs = gymnasium.make_vec(ID, 2, info="uniform", autoreset_mode=mode)
    first = envs.reset(seed=0, options={"instance": [SMALL, FIFTY]})[1]
    assert all(form(step[4]) == form(first) for step in steps(envs))
