"""Text and pictures, against `info`, the solvers and an episode worked by hand."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from matplotlib.colors import to_rgb

import contract_env as ce
from contract_env.envs.rendering import account
from contract_env.envs.rendering.picture import FILLS, LEFT, PROPHET

pytestmark = pytest.mark.filterwarnings("error")
COVERAGE = "OnlineContract-Coverage50-v0"


def trio(**labels):
    return ce.Instance([0.01, 0.3, 0.1], [1, 0.5, 1], ce.UnitDemand([0.1, 0.2, 1]), **labels)


def frames(instance, mode, actions, options=None, **settings):
    env = ce.OnlineContractEnv(instance, render_mode=mode, **settings)
    env.reset(seed=0, options=options)
    seen = [env.render()]
    for action in actions:
        env.step(action)
        seen.append(env.render())
    return seen


def team(text, label):
    text = text.replace("\n" + " " * 16, " ")
    line = next(line for line in text.splitlines() if line.startswith(label))
    return [int(word) for word in line.removeprefix(label).replace(",", " ").split() if word != "nobody"]


def area(picture, color):
    """The pixels of one colour among the tiles."""
    return (picture[120:496, : LEFT - 10] == np.rint(np.multiply(to_rgb(color), 255))).all(axis=2).sum()


def test_an_episode_worked_by_hand():
    """Agent 1 would need 300%. Agent 2 gets 0.1 / 0.9, and leaves agent 0 no reason to work."""
    seen = frames(trio(name="Trio", names=["Ada", "Bo", "Cy"]), "ansi", [1, 2, 2], {"active": [0, 1, 2]})
    assert seen[1].endswith("Agent 1 Bo awaits an offer. Hired so far: 1, for 10%.\n")
    assert seen[-1] == (
        "Trio: 3 agents, unit demand reward, fixed order\n"
        "3 active, 0 inactive, 0 to come\n\n"
        "agent  value  adds   needs  action   offer   spent  outcome    prophet\n"
        "----------------------------------------------------------------------\n"
        "0 Ada    0.1   0.1     10%  solo       10%     10%  rode free\n"
        "1 Bo     0.2   0.1    300%  ×1      masked     10%\n"
        "2 Cy       1   0.9  11.12%  ×1      11.12%  21.12%  worked         10%\n\n"
        "Worked:         Cy\n"
        "Rode free:      Ada\n"
        "Prophet's team: Cy\n"
        "Policy:         reward 1, pays 21.12%, keeps 0.7889\n"
        "Prophet:        reward 1, pays 10%, keeps 0.9\n\n"
        "Utility 0.7889: 87.7% of the prophet's 0.9.\n"
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"order": "random", "shaped": True},
        {"actions": "markup", "include_inactive": True},
        {"actions": "share", "resample": True},
    ],
)
@pytest.mark.parametrize("id", [COVERAGE, "OnlineContract-Xos8-v0"])
def test_the_text_agrees_with_info_and_the_solvers(id, settings):
    env = gymnasium.make(id, render_mode="ansi", **settings).unwrapped
    env.action_space.seed(0)
    for seed in range(5):
        (_, info), over, arrived = env.reset(seed=seed), False, []
        while not over:
            arrived.append(info["agent"])
            *_, over, _, info = env.step(env.action_space.sample())
        text, best = env.render(), ce.prophet(env.instance, info["active"])
        arrived, hired = (
            [agent for agent in arrived if agent >= 0 and info["active"][agent]],
            info["contracts"] > 0,
        )
        assert team(text, "Worked:") == [agent for agent in arrived if info["workers"][agent]]
        assert sorted(team(text, "Rode free:")) == np.flatnonzero(hired & ~info["workers"]).tolist()
        assert sorted(team(text, "Prophet's team:")) == best.members
        assert f"Utility {info['utility']:.4g}" in text
        rows = [line.split() for line in text.splitlines()[3:] if line[:1].isdigit()]
        assert [int(row[0]) for row in rows] == arrived
        for turn, row in enumerate(rows):
            before = [agent for agent in arrived[:turn] if hired[agent]]
            assert float(row[2]) == pytest.approx(env.instance.reward.marginal(arrived[turn], before), 1e-3)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
@pytest.mark.parametrize("order", ["fixed", "random"])
def test_no_frame_depends_on_the_future(mode, order):
    def seen(active, later):
        options = {"active": [0, 2, *active], **({"order": [0, 1, 2, *later]} if order == "random" else {})}
        return frames("OnlineContract-Coverage8-v0", mode, [2], options, order=order)

    assert np.array_equal(seen([], [3, 4, 5, 6, 7]), seen([3, 5, 7], [7, 6, 5, 4, 3]))


def test_who_declined_is_shown_at_once_and_true_costs_at_the_end():
    def seen(mode, last):
        options = {"active": [0, 2], "costs": [0.02, 0.3, last]}
        return frames(trio(private={"own": [1, 2]}), mode, [1, 6], options, declines=True)

    for mode in ("ansi", "rgb_array"):
        cheap, dear = seen(mode, 0.1), seen(mode, 0.2)
        assert np.array_equal(cheap[:2], dear[:2])
    assert area(dear[1], FILLS[account.Status.DECLINED]) > 0
    text = seen("ansi", 0.2)[-1]
    assert text.splitlines()[5].split() == ["0", "0.1", "0.1", "10%", "solo", "10%", "0%", "declined", "×2"]
    assert team(text, "Declined:") == [0]
    assert text.endswith("Utility 0.8: 100.0% of the prophet's 0.8.\n")


def test_an_earlier_episode_leaves_no_trace():
    env = ce.OnlineContractEnv(trio(), render_mode="ansi")
    env.reset(options={"active": [0, 1, 2]})
    for action in (7, 7, 7):
        env.step(action)
    env.reset(options={"active": [1, 2]})
    assert env.render() == frames(trio(), "ansi", [], {"active": [1, 2]})[0]


@pytest.mark.parametrize("agents", [1, 2, 30, 1000, 9000])
def test_the_tiles_are_in_proportion_to_the_agents(agents):
    instance = ce.Instance([1e-6] * agents, [1] * agents, ce.Additive([1] * agents))
    env = ce.OnlineContractEnv(instance, render_mode="rgb_array")
    env.reset()
    for agent in range(agents):
        env.step(int(agent < agents / 2))
    picture = env.render()
    assert (picture.shape, picture.dtype) == ((544, 960, 3), np.uint8)
    worked, passed = (area(picture, FILLS[fate]) for fate in (account.Status.WORKED, account.Status.PASSED))
    assert worked / (worked + passed) == pytest.approx(1 if agents == 1 else 0.5, abs=0.05)
    assert area(picture, PROPHET) > 0
    assert area(picture, FILLS[account.Status.RODE_FREE]) == 0


def test_nobody_active():
    first, last = frames(trio(), "ansi", [3], {"active": []})
    assert first.endswith("Nobody is active.\n")
    assert last.endswith("Utility 0. The prophet earns nothing.\n")
    assert all(area(picture, PROPHET) == 0 for picture in frames(trio(), "rgb_array", [3], {"active": []}))


def test_a_free_agent_works_without_an_offer():
    text = frames(ce.Instance([0], [1], ce.Additive([1])), "ansi", [2])[-1]
    assert team(text, "Worked:") == [0]
    assert "masked" not in text


def test_an_unproven_prophet_is_shown_as_a_range(monkeypatch):
    monkeypatch.setattr(
        account, "prophet", lambda *_, costs: ce.Optimum([2], np.array([0, 0, 0.1]), 0.9, 0.95, False)
    )
    text = frames(trio(), "ansi", [1], {"active": [2]})[-1]
    assert text.endswith("The prophet met its work limit: it earns 0.9 to 0.95.\n")


def test_names_stay_text():
    instance = trio(name="$\\bad$\x1b[2J", names=["\x1b[31m\n\u202e", "$x^$ " * 200, "李明\ud800"])
    text = frames(instance, "ansi", [1, 1, 1], {"active": [0, 1, 2]})[-1]
    assert text.replace("\n", "").isprintable()
    assert "\\x1b[31m\\n" in text
    assert max(map(len, text.splitlines())) <= 80
    plain = frames(instance, "rgb_array", [1, 1], {"active": [1, 2]})
    with matplotlib.rc_context({"text.usetex": True, "lines.linestyle": ":", "font.weight": "bold"}):
        assert np.array_equal(plain, frames(instance, "rgb_array", [1, 1], {"active": [1, 2]}))


def test_the_vector_environment_renders_each_of_its_episodes():
    ours, theirs = (
        gymnasium.make_vec("OnlineContract-Coverage8-v0", 3, vectorization_mode=how, render_mode="ansi")
        for how in ("vector_entry_point", "sync")
    )
    for envs in (ours, theirs):
        envs.reset(seed=[4, 5, 6])
    for actions in np.random.default_rng(0).integers(8, size=(20, 3)):
        ours.step(actions)
        theirs.step(actions)
        assert ours.render() == theirs.render()


def test_a_copy_renders_the_same():
    env = gymnasium.make(COVERAGE, render_mode="ansi")
    env.reset(seed=0)
    env.step(3)
    copies = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    for each in (env, *copies):
        each.step(4)
    assert [other.render() for other in copies] == [env.render()] * 2


def test_gymnasium_checks_every_mode(monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.warns(UserWarning, match="cannot open a window"):
        check_env(gymnasium.make("OnlineContract-Coverage8-v0").unwrapped)


@pytest.mark.parametrize("missing", ["display", "tkinter"])
def test_human_prints_where_no_window_opens(missing, monkeypatch, capsys):
    if missing == "tkinter":
        monkeypatch.setitem(sys.modules, "tkinter", None)
    elif sys.platform != "linux":
        pytest.skip("only X11 can lack a display")
    monkeypatch.delenv("DISPLAY", raising=False)
    env = ce.OnlineContractEnv(trio(), render_mode="human")
    with pytest.warns(UserWarning, match="cannot open a window .* prints the episodes instead"):
        env.reset(options={"active": [2]})
    env.step(1)
    env.close()
    assert capsys.readouterr().out.endswith(frames(trio(), "ansi", [1], {"active": [2]})[-1] + "\n")


def test_misuse():
    with pytest.raises(ce.InputError, match=r"render_mode: .*did you mean 'rgb_array'"):
        ce.OnlineContractEnv(trio(), render_mode="rgb-array")
    with pytest.raises(ResetNeeded):
        ce.OnlineContractEnv(trio(), render_mode="ansi").render()
    with pytest.warns(UserWarning, match="nothing to render"):
        assert ce.OnlineContractEnv(trio()).render() is None


def test_stepping_imports_no_drawing_library():
    script = (
        "import sys, gymnasium\n"
        f"env = gymnasium.make('contract_env:{COVERAGE}', render_mode='rgb_array').unwrapped\n"
        "env.reset(), env.step(1)\n"
        "assert not {'matplotlib', 'tkinter', 'rich'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
