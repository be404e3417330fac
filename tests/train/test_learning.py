"""Training from rewards alone learns, and says what it was."""

import errno
import warnings
from unittest import mock

import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

import contract_env as ce
import contract_train as ct
from contract_train.sb3.learning_env import LearningEnv
from contract_train.sb3.recipe import Scaled, whitening
from tiny_runs import ID, tiny

pytestmark = pytest.mark.slow

FROM_REWARDS = {
    "steps": 150_000,
    "checkpoints": 1,
    "warm_start": {"steps": 0},
    "evaluation": {"policies": []},
}


def curve(folder, source=ID, **changes):
    return [point["share"] for point in ct.train(source, folder, **FROM_REWARDS | changes).results()["curve"]]


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo", "a2c"])
def test_it_learns(algo, tmp_path):
    """On this instance `greedy` earns 0.69 of the prophet, and the best online policy 0.88."""
    first, last = curve(tmp_path, algo=algo)
    assert last > max(0.78, first + 0.05)


def test_it_does_not_with_the_advantages_reversed(tmp_path, monkeypatch):
    samples = RolloutBuffer._get_samples

    def reversed_samples(*arguments):
        batch = samples(*arguments)
        return batch._replace(advantages=-batch.advantages)

    monkeypatch.setattr(RolloutBuffer, "_get_samples", reversed_samples)
    assert curve(tmp_path)[-1] < 0.5


def test_it_hires_two_who_must_work_together(tmp_path):
    pair = ce.Instance([1, 0.5, 0.2], [1, 1, 0.5], ce.Table([0, 0, 0, 10, 1, 1, 1, 10]))
    assert curve(tmp_path, pair, steps=300_000)[-1] > 0.9


def only_together(unit):
    return ce.Instance([unit, 2 * unit], [1, 0.5], ce.Table([0, 0, 0, 30 * unit]))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("source", [only_together, lambda unit: lambda rng: only_together(unit)])
def test_rewards_have_the_prophets_size_where_nobody_works_alone(source, unit):
    """The prophet keeps 27 half of the time. Two offers of a quarter leave 15."""
    env = LearningEnv([source(unit)], 32, ce.Settings(actions="grid", shares=[0.25]))
    env.seed(0)
    env.reset()
    assert max(env.step(np.ones(32, int))[1].max() for _ in range(2)) == pytest.approx(15 / 13.5)


def test_it_is_taught_to_hire_two_who_must_work_together(tmp_path):
    assert curve(tmp_path, only_together(1e3), steps=512, warm_start={"steps": 30_000})[0] > 0.95


def test_a_taught_agent_is_called_taught_and_its_steps_are_counted(tmp_path):
    taught = ct.train(tiny(warm_start={"steps": 300}), tmp_path / "a").results()
    assert taught["training"]["taught"]
    assert taught["training"]["teacher_steps"] > taught["training"]["student_steps"] >= 300
    assert taught["curve"][0]["total_steps"] == taught["training"]["student_steps"]
    assert not ct.train(tiny(), tmp_path / "b").results()["training"]["taught"]


def test_a_taught_agent_learns_on_from_rewards(tmp_path):
    """The teacher is given too little to teach much."""
    first, last = curve(tmp_path, warm_start={"steps": 300, "epochs": 1}, steps=300_000)
    assert last > first + 0.01


def test_the_features_are_whitened_once():
    rng = np.random.default_rng(0)
    names = ce.Settings().observation_names(0)
    seen = torch.tensor(rng.uniform(0, 0.5, (4000, 1)) + rng.uniform(0, 0.5, (4000, len(names)))).float()
    inputs = Scaled(spaces.Box(-1, 1, (len(names),)), ["features"] * len(names), shuffled=False)
    inputs.whiten(seen)
    white = inputs(seen)
    assert np.corrcoef(white.T) == pytest.approx(np.eye(len(names)), abs=0.01)
    inputs.whiten(seen / 2)
    assert inputs(seen).equal(white)


def test_whitening_needs_no_float64_on_the_device():
    class OnMps(torch.Tensor):
        """As on Apple's GPUs, it has no float64 until it is moved to the CPU."""

        @classmethod
        def __torch_function__(cls, function, types, args=(), kwargs=None):
            result = super().__torch_function__(function, types, args, kwargs)
            if function is torch.Tensor.cpu:
                return result.as_subclass(torch.Tensor)
            assert not (torch.is_tensor(result) and result.dtype == torch.float64)
            return result

    seen = torch.rand(50, 3)
    with pytest.raises(AssertionError):
        seen.as_subclass(OnMps).double()
    assert whitening(seen.as_subclass(OnMps))[1].allclose(whitening(seen)[1])


def test_a_callback_sees_one_training_and_can_end_it(tmp_path):
    class Stop(BaseCallback):
        starts = 0

        def _on_training_start(self):
            self.starts += 1

        def _on_step(self):
            return len(self.model.curve) < 3

    results = ct.train(tiny(steps=4096, checkpoints=8), tmp_path, callback=(stop := Stop())).results()
    assert stop.starts == 1
    assert 1024 <= results["training"]["steps"] < 2048


def test_a_disk_without_locks_is_a_warning(tmp_path):
    with (
        mock.patch("fcntl.flock", side_effect=OSError(errno.ENOSYS, "no")),
        warnings.catch_warnings(record=True),
    ):
        assert ct.train(tiny(), tmp_path).results()["training"]["steps"] >= 256


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_a_missing_gpu_is_refused(tmp_path):
    with pytest.raises(ce.InputError, match="no cuda"):
        ct.train(tiny(hyperparameters={"device": "cuda"}), tmp_path)


def test_a_run_resumes_on_the_instance_that_it_stored(tmp_path, monkeypatch):
    """Another machine may draw a generated instance with other last bits."""

    def interrupt(label, done, total):
        if label == "training" and done > total / 2:
            raise KeyboardInterrupt

    config = tiny(instance={"generator": "coverage", "agents": 6, "seed": 1}, steps=1024, checkpoints=4)
    with pytest.raises(KeyboardInterrupt):
        ct.train(config, tmp_path, progress=interrupt)
    sample = ce.Generator.sample
    monkeypatch.setattr(
        ce.Generator,
        "sample",
        lambda *given, **seed: (one := sample(*given, **seed)).replace(costs=one.costs * (1 + 2e-16)),
    )
    assert ct.train(config, tmp_path, resume=True).results()["training"]["steps"] >= 1024
