"""`examples/plain_env.py` and the engine are written apart, and must play alike."""

import random
import runpy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import contract_env as ce
from brute import random_spec
from places import ROOT

EXAMPLE = str(ROOT / "examples/plain_env.py")
Plain = runpy.run_path(EXAMPLE)["CoverageContractEnv"]


@pytest.mark.parametrize("declines", [False, True])
@pytest.mark.parametrize("private", [{}, {"own": [0.5, 1, 2], "shared": [0.5, 1]}])
@pytest.mark.parametrize("order", ["fixed", "random"])
def test_it_plays_as_the_engine_does(order, private, declines):
    rng, earned = random.Random(f"{order} {private} {declines}"), 0
    for _ in range(10):
        instance = ce.load_instance(random_spec(rng, "coverage", rng.randint(1, 7))).replace(private=private)
        ours = ce.OnlineContractEnv(instance, observation="raw", order=order, declines=declines)
        numbers = instance.costs, instance.probabilities, instance.reward.weights, instance.reward.covers
        plain = Plain(*numbers, multiples=ours.settings.multiples, order=order, declines=declines, **private)
        for seed in range(8):
            seen, over = plain.reset(seed=seed)[0], False
            options = {"active": sorted(plain.active), "costs": plain.true_costs}
            options |= {"order": plain.turns} if order == "random" else {}
            assert ours.reset(options=options)[0] == pytest.approx(seen)
            while not over:
                assert ours.action_masks().tolist() == plain.action_masks().tolist()
                level = rng.randrange(ours.action_space.n)
                (seen, reward, over, _, info), theirs = ours.step(level), plain.step(level)
                assert np.hstack([seen, reward, over]) == pytest.approx(np.hstack(theirs[:3]), abs=1e-7)
                assert (info["agent"], info.get("declined", False)) == (
                    theirs[4]["agent"],
                    theirs[4]["declined"],
                )
            earned += reward > 0
    assert earned >= 20


def test_it_runs_and_is_a_gymnasium_environment(capsys):
    env = runpy.run_path(EXAMPLE, run_name="__main__")["env"]
    assert capsys.readouterr().out == "The principal keeps 2.10, and the workers are [0, 1].\n"
    check_env(env, skip_render_check=True)
