"""Seeded instances and episodes are those of release 0.1.0. The digests were taken from that release.

Those of `weighted-rivals` and `raw` were taken later, since those observations are newer.
"""

import hashlib

import gymnasium
import numpy as np
import pytest

import contract_env as ce

RELEASED = {
    "additive": "ba249747f3fc1488",
    "unit_demand": "b888917b2cbf18c8",
    "k_demand": "488c67dd37c0536d",
    "coverage": "8b78db41d244201e",
    "partition": "289c8afcb660db40",
    "graphic": "3d31b280138d0d5a",
    "xos": "4fdecb5feb7fba1c",
    "table": "db04037da6b3c293",
}


def digest(kind):
    """Float64 numbers count to float32's precision, since maths libraries differ in the last bit."""
    generator = ce.Generator(kind, 12, skew=0.5)
    instance = generator.sample(7)
    seen = [instance.costs, instance.probabilities, instance.reward.singles, ce.prophet(instance).contracts]
    for source, order in ((generator, "fixed"), (instance, "random")):
        env = gymnasium.make("OnlineContract-v0", instance=source, order=order)
        seen.append(env.reset(seed=3)[0])
        for step in range(200):
            observation, reward, ended, _, info = env.step(step * step % 7 % 5)
            seen += [observation, reward]
            if ended:
                seen += [info["workers"], info["contracts"], env.reset()[0]]
    return hashlib.sha256(np.hstack(seen).astype("<f4").tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("kind", RELEASED)
def test_a_seed_gives_what_it_gave(kind):
    assert digest(kind) == RELEASED[kind]


def observed(observation):
    seen = []
    for kind, order in (
        ("coverage", "fixed"),
        ("xos", "random"),
        ("partition", "fixed"),
        ("table", "random"),
    ):
        generator = ce.Generator(kind, 12, price=0.05)
        for source in (generator, generator.sample(7)):
            envs = gymnasium.make_vec(
                "OnlineContract-v0", 3, instance=source, order=order, observation=observation
            )
            seen.append(envs.reset(seed=3)[0])
            seen += [envs.step((np.arange(3) + step * step) % 7 % 5)[0] for step in range(60)]
    return hashlib.sha256((np.round(np.hstack(seen), 4) + 0).tobytes()).hexdigest()[:16]


@pytest.mark.parametrize(
    ("observation", "released"),
    [
        ("full", "65eb8bc33bc57699"),
        ("rivals", "a3a23d753baff3da"),
        ("weighted-rivals", "6c58a195667ff85a"),
        ("raw", "bff2a275c4b5db54"),
    ],
)
def test_stored_agents_see_what_they_saw(observation, released):
    assert observed(observation) == released
