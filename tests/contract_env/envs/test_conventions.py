"""What the users of Gymnasium's `Env` and `VectorEnv` rely on."""

import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

import contract_env as ce
from contract_env.instances.varied import Neighbourhoods, Varied
from episodes import FIFTY, ID, SMALL, episodes, finish, same, steps

KINDS = [{}, {"order": "random", "resample": True}]


def through_buffers(env, wrap):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=list(map(wrap, buffers)))


def test_seeds_keep_their_episodes():
    env = gymnasium.make(SMALL)
    played = [np.flatnonzero(last[-1][4]["active"]).tolist() for _, last in episodes(env, seed=0)]
    assert played == [[3, 4, 5, 6, 7], [1, 3], [3, 5, 6, 7]]


@pytest.mark.parametrize("keywords", KINDS)
def test_the_state_of_np_random_decides_the_episodes(keywords):
    env, other = gymnasium.make(FIFTY, **keywords), gymnasium.make(FIFTY, **keywords)
    episodes(env, seed=0)
    state, generator = json.dumps(env.np_random.bit_generator.state), copy.deepcopy(env.np_random)
    want = episodes(env)
    assert not same(episodes(env), want)
    for each in (env, other):
        each.np_random.bit_generator.state = json.loads(state)
        assert same(episodes(each), want)
    env.np_random = generator
    assert same(episodes(env), want)
    env.np_random.bit_generator.state = np.random.default_rng(5).bit_generator.state
    assert same(episodes(env), episodes(other, seed=5))


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937])
def test_a_generator_of_the_users(kind):
    env, rng = gymnasium.make(FIFTY), np.random.Generator(kind(3))
    env.np_random = rng
    assert (env.np_random, env.np_random_seed) == (rng, -1)
    first, state, later = episodes(env), rng.bit_generator.state, episodes(env)
    rng.bit_generator.state = state
    assert same(episodes(env), later)
    assert not same(first, later)


@pytest.mark.parametrize("keywords", KINDS)
@pytest.mark.parametrize("seed", [0, [5, 6, 7]])
def test_the_state_of_a_vector_environments_np_random(seed, keywords):
    envs = gymnasium.make_vec(SMALL, 3, **keywords)
    envs.reset(seed=seed)
    steps(envs)
    state, want = envs.np_random.bit_generator.state, (envs.reset(), steps(envs))
    envs.np_random.bit_generator.state = state
    assert same((envs.reset(), steps(envs)), want)
    twin = copy.deepcopy(envs)
    assert same(*((steps(each), each.reset(), steps(each)) for each in (envs, twin)))


@pytest.mark.parametrize("seed", [-1, 1.5, True, "0", [0], [0, -1], [0, 0.5]])
def test_bad_seeds(seed):
    for env in (ce.OnlineContractEnv(SMALL), ce.OnlineContractVectorEnv(2, SMALL)):
        with pytest.raises(ce.InputError, match="seed") as caught:
            env.reset(seed=seed)
        assert isinstance(caught.value, gymnasium.error.Error)


@pytest.mark.parametrize("wrap", [lambda buffer: bytes(buffer.raw()), lambda buffer: buffer])
@pytest.mark.parametrize(
    "keywords",
    [
        *KINDS,
        {"render_mode": "ansi", "observation": "rivals"},
        {"instance": ce.Instance([0.1] * 9, [0.9] * 9, len)},
    ],
)
def test_unpickled_from_buffers_that_are_read_only_or_shared(keywords, wrap):
    env, envs = gymnasium.make(ID, **keywords), gymnasium.make_vec(ID, 2, **keywords)
    env.reset(seed=0)
    envs.reset(seed=0, options={"realisations": [[1], [2], [3]]})
    assert same(*((finish(each), episodes(each)) for each in (through_buffers(env, wrap), env)))
    twins = through_buffers(envs, wrap), envs
    assert same(*((steps(each, 60), each.reset(seed=1), each.action_masks()) for each in twins))


def test_settings_never_change():
    for env in (
        ce.OnlineContractEnv(SMALL),
        pickle.loads(pickle.dumps(ce.OnlineContractVectorEnv(2, SMALL))),
    ):
        with pytest.raises(AttributeError, match=r"gymnasium\.make"):
            env.settings = ce.Settings(shaped=True)
        with pytest.raises(AttributeError, match="shaped"):
            env.settings.shaped = True
        assert env.settings.replace(shaped=True) == ce.Settings(shaped=True) != env.settings
    with pytest.raises(AttributeError, match="reset"):
        ce.OnlineContractEnv(SMALL).instance = ce.load_instance(FIFTY)


@pytest.mark.parametrize("kind", ["instance", "generator", "varied", "graphs", "arrays", "path"])
def test_specs_are_json(kind, tmp_path):
    ce.save_instance(ce.load_instance(SMALL), tmp_path / "small.json")
    source = {
        "instance": ce.load_instance(SMALL),
        "generator": ce.Generator("xos", 7, price=0.1),
        "varied": Varied(7, kinds=["hubs", "xos"]),
        "graphs": Neighbourhoods(12),
        "arrays": {**ce.load_instance(SMALL).to_dict(), "probabilities": np.full(8, 0.5)},
        "path": tmp_path / "small.json",
    }[kind]
    ce.register("Mine-v0", source, multiples=np.array([1.0, 2.0]))
    env, given = gymnasium.make("Mine-v0"), gymnasium.make(ID, instance=source, multiples=[1, 2])
    for spec in (env.spec, given.spec, gymnasium.registry.pop("Mine-v0")):
        assert same(
            episodes(gymnasium.make(EnvSpec.from_json(spec.to_json())), seed=0), episodes(env, seed=0)
        )
    envs = gymnasium.make_vec(ID, 2, instance=source, autoreset_mode=AutoresetMode.SAME_STEP)
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert same(*((each.reset(seed=0), steps(each)) for each in (envs, again)))


def test_a_function_cannot_be_json():
    with pytest.raises(ce.InputError, match="Python function"):
        gymnasium.make(ID, instance=lambda _: SMALL).spec.to_json()


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("limit", [1, 4])
def test_a_step_limit_is_gymnasiums(mode, limit):
    keywords = {"max_episode_steps": limit, "shaped": True}
    native = gymnasium.make_vec(SMALL, 4, autoreset_mode=mode, **keywords)
    looped = gymnasium.make_vec(SMALL, 4, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert same(*(each.reset(seed=[0, 1, 2, 3]) for each in (native, looped)))
    for _ in range(30):
        step = native.step([2] * 4)
        assert same(step, looped.step([2] * 4))
        if mode is AutoresetMode.DISABLED and (done := step[2] | step[3]).any():
            assert same(*(each.reset(options={"reset_mask": done}) for each in (native, looped)))


def test_the_action_of_an_autoreset_is_ignored():
    envs = gymnasium.make_vec(SMALL, 2)
    envs.reset(options={"active": [[], [1, 2, 3]]})
    envs.step([0, 0])
    with pytest.raises(ce.InputError, match="action"):
        envs.step([0, -1])
    assert envs.step([-1, 0])[4]["agent"][1] == 3


def test_call_get_attr_and_set_attr():
    keywords = {"resample": True, "render_mode": "ansi"}
    native, looped = (
        gymnasium.make_vec(SMALL, 2, **keywords),
        gymnasium.make_vec(SMALL, 2, "sync", **keywords),
    )
    for envs in (native, looped):
        envs.reset(seed=[0, 1])
        envs.set_attr("level", [3, 4])
    for name in ("action_masks", "render", "settings", "action_space", "observation_space", "level"):
        assert same(native.call(name), looped.call(name))
    assert same(native.call("reset", seed=3), looped.call("reset", seed=3))
    assert native.get_attr("instance")[1] is native.get_instance(-1)
    for name in ("shaped", "settings", "instance", "action_space"):
        with pytest.raises(AttributeError, match=name):
            native.set_attr(name, None)
    for name in ("nothing", "step"):
        with pytest.raises(AttributeError, match=name):
            native.get_attr(name)
    for index in (2, -3, 0.0, True, None):
        with pytest.raises(ce.InputError, match="index"):
            native.get_instance(index)


def test_a_first_reset_of_some_changes_nothing():
    envs = gymnasium.make_vec(SMALL, 2)
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False]), "instance": FIFTY})
    assert envs.get_instance(0).n == 8


def test_a_render_mode_can_be_set_later():
    env, want = gymnasium.make(SMALL), gymnasium.make(SMALL, render_mode="ansi")
    env.unwrapped.render_mode = "ansi"
    assert same(*((episodes(each, seed=0), each.render()) for each in (env, want)))
