import json
import shutil

import numpy as np
import pytest

import contract_env as ce
import contract_train as ct
from contract_train.sb3.models import load_tensors, save_tensors
from tiny_runs import tiny, weights

CONFIG = tiny(checkpoints=2)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return ct.train(CONFIG, tmp_path_factory.mktemp("whole"))


@pytest.fixture
def run(whole, tmp_path):
    return ct.Run(shutil.copytree(whole.folder, tmp_path / "run"))


def cut(path):
    path.write_bytes(path.read_bytes()[:100])


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def poison(path):
    state = load_tensors(path)
    state["policy"]["value_net.bias"][0] = np.nan
    save_tensors(path, state)


def resume(run):
    """The labels of the work that it did."""
    labels = set()
    with pytest.warns(ce.InputWarning, match="is kept as"):
        ct.train(CONFIG, run.folder, resume=True, progress=lambda label, *_: labels.add(label))
    return labels


@pytest.mark.parametrize(
    "damage",
    [
        cut,
        flip,
        poison,
        lambda path: path.write_bytes(b""),
        lambda path: np.savez(path, other=[1]),
        lambda path: save_tensors(path, {"format": 1, "policy": {"weight": np.ones(3)}}),
        lambda path: (path.unlink(), path.mkdir()),
    ],
)
def test_a_damaged_agent_comes_back_from_its_checkpoint(whole, run, damage):
    damage(run.agent_file)
    with pytest.raises(ValueError, match=r"agent\.npz"):
        ct.load_agent(run.folder)
    assert resume(run) == set()
    assert weights(run.folder) == weights(whole.folder)
    assert run.results() == whole.results()
    assert (run.folder / "agent.npz.damaged").exists()


def test_with_its_checkpoints_damaged_too_it_is_trained_again(whole, run):
    cut(run.agent_file)
    flip(run.checkpoints()[0])
    save_tensors(run.checkpoints()[1], load_tensors(run.checkpoints()[1]) | {"parameters": {}})
    assert "training" in resume(run)
    assert weights(run.folder) == weights(whole.folder)
    assert (run.folder / "results.json.old").read_bytes() == whole.results_file.read_bytes()


@pytest.mark.parametrize("damage", [cut, lambda path: path.write_text('{"format": 1}')])
def test_a_whole_agent_is_never_trained_again(whole, run, damage):
    damage(run.results_file)
    shutil.rmtree(run.folder / "checkpoints")
    assert "training" not in resume(run)
    assert run.agent_file.read_bytes() == whole.agent_file.read_bytes()
    assert run.results()["policies"][0]["mean"] == whole.results()["policies"][0]["mean"]
    assert "incomplete" in run.results()["policies"][0]["notes"][0]


def test_a_file_from_a_later_release_is_not_taken_for_damage(run):
    run.results_file.write_text(json.dumps({"format": 99}))
    with pytest.raises(ValueError, match="upgrade contract-env"):
        ct.train(CONFIG, run.folder, resume=True)
    assert json.loads(run.results_file.read_text()) == {"format": 99}
