import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import contract_env as ce

SMALL = "OnlineContract-Coverage8-v0"
CONVENTIONS = [(ce.RLlibMask, "observations", "action_mask"), (ce.TianshouMask, "obs", "mask")]


@pytest.mark.filterwarnings("error", "ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize(("wrapper", "seen", "mask"), CONVENTIONS)
def test_a_wrapper_passes_the_checker_and_shows_the_mask(wrapper, seen, mask):
    env, bare = wrapper(gymnasium.make(SMALL)), ce.OnlineContractEnv(SMALL)
    check_env(env, skip_render_check=True)
    assert isinstance(gymnasium.make(env.spec), wrapper)
    got, want, over, masked = env.reset(seed=0)[0], bare.reset(seed=0)[0], False, 0
    while not over:
        assert got.keys() == {seen, mask}
        assert np.array_equal(got[seen], want)
        assert np.array_equal(got[mask], bare.action_masks())
        masked += not got[mask].all()
        got, (want, _, over, *_) = env.step(7)[0], bare.step(7)
    assert masked


@pytest.mark.parametrize("kind", [ce.OnlineContractEnv, ce.RLlibMask])
def test_one_config_dict(kind):
    env = kind({"instance": SMALL, "shaped": True, "render_mode": "ansi"}).unwrapped
    assert (env.instance.n, env.settings.shaped, env.render_mode) == (8, True, "ansi")
    context = type("Context", (dict,), {"worker_index": 0})
    assert kind(context(order="random")).unwrapped.settings.order == "random"


def test_what_cannot_be_masked():
    with pytest.raises(ce.InputError, match="only levels and grids"):
        ce.TianshouMask(gymnasium.make(SMALL, actions="markup"))
    with pytest.raises(ce.InputError, match="wrap each copy"):
        ce.RLlibMask(gymnasium.make_vec(SMALL, 2))
