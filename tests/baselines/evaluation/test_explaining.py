import gymnasium
import pytest
from typer.testing import CliRunner

import contract_env as ce
from contract_baselines import explain
from contract_cli.main import app

SMALL = "OnlineContract-Coverage8-v0"


def always_break_even(observation):
    return 2


@pytest.mark.parametrize(
    ("source", "order"),
    [
        (SMALL, None),
        (SMALL, "random"),
        ("OnlineContract-LaminarRandom-v0", None),
        (ce.Generator("xos", 6), None),
    ],
)
@pytest.mark.parametrize("seed", [0, 7])
def test_it_tells_the_environments_episode(source, order, seed):
    settings = {"order": order} if order else {}
    env = gymnasium.make("OnlineContract-v0", instance=source, render_mode="ansi", **settings)
    env.reset(seed=seed)
    while not env.step(2)[2]:
        pass
    told = explain(source, always_break_even, seed=seed, order=order)
    assert told == f"Policy always_break_even, seed {seed}\n{env.render()}"


def test_the_command_prints_the_same():
    result = CliRunner().invoke(app, ["explain", SMALL, "--policy", "random", "--seed", "3"])
    assert result.stdout == explain(SMALL, "random", seed=3)


def test_a_bad_seed():
    with pytest.raises(ce.InputError, match="seed"):
        explain(SMALL, "greedy", seed=-1)
