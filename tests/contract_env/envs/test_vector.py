import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import contract_env as ce
from contract_env.envs.engine import state as engine
from contract_env.instances.generators import KINDS

ID = "contract_env:OnlineContract-v0"


def growing(rng):
    """A user's generator whose instances differ in kind and size."""
    kind = rng.choice(["additive", "coverage", "xos", "graphic"]).item()
    instance = ce.Generator(kind, 6, groups=int(rng.integers(2, 40)))(rng)
    return ce.Instance(instance.costs, instance.probabilities, instance.reward if rng.random() < 0.8 else len)


def play(envs, steps, seed):
    rng, trace = np.random.default_rng(0), [envs.reset(seed=seed)]
    for _ in range(steps):
        trace.append(envs.step(rng.integers(8, size=envs.num_envs) * (rng.random(envs.num_envs) < 0.6)))
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and trace[-1][2].any():
            trace.append(envs.reset(options={"reset_mask": trace[-1][2]}))
    return trace


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "keywords",
    [
        {"instance": "OnlineContract-Coverage8-v0"},
        {"instance": "OnlineContract-Xos8-v0", "order": "random", "shaped": True, "observation": "full"},
        {"instance": "OnlineContract-Graphic8-v0", "resample": True, "include_inactive": True},
        {"instance": growing},
    ],
)
def test_the_same_as_gymnasiums_loop_over_single_environments(mode, keywords):
    native = gymnasium.make_vec(ID, 5, autoreset_mode=mode, **keywords)
    looped = gymnasium.make_vec(ID, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    for ours, theirs in zip(*(play(envs, 40, [4, 9, 1, 1, 0]) for envs in (native, looped)), strict=True):
        assert data_equivalence(ours, theirs, exact=True)
    assert (native.action_masks() == np.array(looped.call("action_masks"))).all()


@pytest.mark.parametrize("kind", KINDS)
def test_an_instance_drawn_in_compiled_code_plays_like_the_same_instance_loaded(kind):
    drawing, rng, instances = ce.OnlineContractEnv(ce.Generator(kind, 10)), np.random.default_rng(0), set()
    for seed in range(6):
        seen, _ = drawing.reset(seed=seed)
        levels, loaded = rng.integers(4, size=10), ce.OnlineContractEnv(drawing.instance.to_dict())
        instances.add(loaded.instance.costs.tobytes())
        assert (loaded.reset(seed=seed)[0] == seen).all()
        for level in levels:
            step = drawing.step(level)
            assert data_equivalence(step, loaded.step(level), exact=True)
            if step[2]:
                break
    assert len(instances) == 6


def test_results_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(engine, "ENVS_PER_THREAD", 8)
    traces = []
    for threads in "14":
        monkeypatch.setenv("CONTRACT_ENV_THREADS", threads)
        envs = gymnasium.make_vec(ID, 64, instance="OnlineContract-Coverage50-v0", resample=True)
        traces.append((play(envs, 80, 0), ce.expected_prophet(envs.get_instance(3), 200).mean))
    assert data_equivalence(*traces, exact=True)


def test_neighbouring_seeds_share_no_stream_and_the_first_lane_is_the_single_environment():
    def realisations(seed):
        envs = gymnasium.make_vec(ID, 8, include_inactive=True)
        return [row.tobytes() for row in play(envs, 50, seed)[-1][4]["active"]]

    assert len({*realisations(0), *realisations(1)}) == 16
    single = gymnasium.make(ID, include_inactive=True)
    single.reset(seed=1)
    assert [single.step(0) for _ in range(50)][-1][4]["active"].tobytes() == realisations(1)[0]


@pytest.mark.parametrize("instance", ["OnlineContract-Partition8-v0", ce.Generator("xos", 8), growing])
def test_pickling_keeps_the_episodes(instance):
    envs = gymnasium.make_vec(ID, 4, instance=instance)
    play(envs, 9, 0)
    other = pickle.loads(pickle.dumps(envs))
    for _ in range(20):
        assert data_equivalence(envs.step([1, 2, 3, 4]), other.step([1, 2, 3, 4]), exact=True)


def test_replay_gives_each_environment_its_row():
    envs = gymnasium.make_vec(ID, 3, autoreset_mode="disabled")
    assert envs.reset(options={"active": [[4], [], [7, 9]]})[1]["agent"].tolist() == [4, -1, 7]
    assert envs.step([0, 0, 0])[2].tolist() == [True, True, False]
    with pytest.raises(ResetNeeded, match="environment 0"):
        envs.step([0, 0, 0])
    assert envs.reset(options={"active": [5]})[1]["agent"].tolist() == [5, 5, 5]
    for actions in ([0, 0], [0, 0, 8], [0.0, 0.0, 0.0]):
        with pytest.raises(ValueError, match="action"):
            envs.step(actions)


@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_worker_processes(context):
    ce.expected_prophet(ce.load_instance("OnlineContract-Coverage50-v0"), 100)  # Starts the threads.
    workers = gymnasium.vector.AsyncVectorEnv([lambda: gymnasium.make(ID)] * 2, context=context)
    try:
        assert data_equivalence(
            play(workers, 60, [1, 2]), play(gymnasium.make_vec(ID, 2), 60, [1, 2]), exact=True
        )
    finally:
        workers.close()


@pytest.mark.parametrize("seed", [{"seed": 0}, {}])
def test_a_batch_that_cannot_fit_in_memory_is_refused(seed):
    with pytest.raises(ce.InputError, match=r"num_envs: a batch of 1,000,000 needs about [\d,.]+ GB"):
        gymnasium.make_vec(ID, 10**6, instance={"generator": "additive", "agents": 100_000, **seed})


def test_environments_with_one_seed_draw_their_instance_once():
    drawn = []

    def counted(rng):
        drawn.append(growing(rng))
        return drawn[-1]

    envs = gymnasium.make_vec(ID, 4, instance=counted)
    drawn.clear()
    seen = envs.reset(seed=[7, 8, 7, 7])[0]
    assert envs.get_attr("instance") == (drawn[0], drawn[1], drawn[0], drawn[0])
    assert len(drawn) == 2
    assert (seen[0] == seen[2:]).all()


def test_without_copies_the_observations_are_the_same_and_cannot_be_changed():
    copying, sharing = (gymnasium.make_vec(ID, 3, observation="raw", copy=copy) for copy in (True, False))
    first = sharing.reset(seed=0)[0]
    assert (first == copying.reset(seed=0)[0]).all()
    assert (sharing.step([2] * 3)[0] == (later := copying.step([2] * 3)[0])).all()
    assert (first == later).all()
    assert not first.flags.writeable
