import re
import runpy
import subprocess
import sys

import gymnasium
import minari
import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.datasets.recording import record
from contract_baselines.evaluation.playing import Arena
from contract_baselines.learned.importing import as_policy
from contract_cli.main import main
from episodes import SMALL
from places import ROOT


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return tmp_path / "datasets"


class Odd(cb.Policy):
    """Its offers are no level."""

    deterministic = True

    def act(self, arrivals):
        return np.where(arrivals.break_even < 0.15, 1.037 * arrivals.break_even, 0)


def replayed(dataset):
    """The last info of each episode, once the recovered environment has repeated all its steps."""
    env, infos = dataset.recover_environment(info="default"), []
    for episode, facts in zip(
        dataset, dataset.storage.get_episode_metadata(range(len(dataset))), strict=True
    ):
        seen, info = env.reset(seed=facts["seed"])
        for at, action in enumerate(episode.actions):
            assert (seen == episode.observations[at]).all()
            assert info["agent"] == episode.infos["agent"][at]
            assert action in dataset.action_space
            seen, reward, ended, _, info = env.step(action)
            assert (reward, ended) == (episode.rewards[at], episode.terminations[at])
        assert ended
        infos.append(info)
    return infos


@pytest.mark.parametrize("policy", [Odd, "optimal", "tuned-price"])
def test_the_returns_are_those_of_evaluation(policy):
    made, instance = record(SMALL, policy, episodes=60), ce.load_instance(SMALL)
    dataset = minari.load_dataset(made.id)
    returns = np.array([episode.rewards.sum() for episode in dataset])
    active = np.array([info["active"] for info in replayed(dataset)])
    played = Arena(instance, "fixed").play(as_policy(policy, instance, "fixed"), active, None, None)
    assert returns == pytest.approx(played.utility, rel=1e-12)
    exact = cb.evaluate(instance, [policy], online=False).policies[0].utility.mean
    assert abs(returns.mean() - exact) < 3 * returns.std() / 60**0.5


@pytest.mark.parametrize(
    "settings", [{"actions": "levels", "order": "random"}, {"actions": "markup", "shaped": True}]
)
def test_a_dataset_needs_no_file_and_takes_any_action_space(settings, tmp_path):
    ce.save_instance(ce.load_instance(SMALL), path := tmp_path / "My team.yaml")
    made = record(path, Odd, episodes=5, dataset="lab/teams/odd-v2", **settings)
    path.unlink()
    assert len(replayed(minari.load_dataset(made.id))) == 5
    assert made.returns.sum() > 0
    assert list(minari.list_local_datasets()) == [made.id]


def test_a_generator_gives_each_episode_its_instance():
    made = record(ce.Generator("coverage", 6), "greedy", episodes=4)
    assert len({info["utility"] for info in replayed(minari.load_dataset(made.id))}) == 4


def test_nothing_is_overwritten_unasked_or_by_half_a_dataset(home):
    class Failing(Odd):
        def act(self, arrivals):
            raise KeyError

    record(SMALL, Odd, episodes=2, dataset="kept-v0")
    (home / "notes-v0").mkdir()
    with pytest.raises(ce.InputError, match="already exists"):
        record(SMALL, Odd, episodes=3, dataset="kept-v0")
    with pytest.raises(ce.InputError, match="no Minari dataset"):
        record(SMALL, Odd, episodes=3, dataset="notes-v0", overwrite=True)
    with pytest.raises(ce.InputError, match="cannot hold datasets"):
        record(SMALL, Odd, episodes=3, root=home / "kept-v0" / "data" / "metadata.json")
    with pytest.raises(KeyError):
        record(SMALL, Failing, episodes=3, dataset="kept-v0", overwrite=True)
    for dataset in ("no-version", "../up-v0", "/root-v0", ""):
        with pytest.raises(ce.InputError, match="dataset: expected"):
            record(SMALL, Odd, episodes=3, dataset=dataset)
    assert sorted(path.name for path in home.iterdir()) == ["kept-v0", "notes-v0"]
    assert len(minari.load_dataset("kept-v0")) == 2
    record(SMALL, Odd, episodes=3, dataset="kept-v0", overwrite=True)
    assert len(minari.load_dataset("kept-v0")) == 3


def test_the_example_clones_what_its_command_records(monkeypatch, capsys):
    example = ROOT / "examples" / "behaviour_cloning.py"
    monkeypatch.setattr(sys, "argv", re.search(r"contract-env record .*", example.read_text())[0].split())
    with pytest.raises(SystemExit, match="0"):
        main()
    runpy.run_path(str(example))
    shares = dict(re.findall(r"^(clone|teacher): (\S+)", capsys.readouterr().out, re.MULTILINE))
    assert float(shares["clone"]) > float(shares["teacher"]) - 0.02


@pytest.mark.slow
def test_a_full_disk_is_one_message_and_leaves_nothing(tmp_path):
    code = (
        "import resource, contract_baselines as cb, contract_env as ce\n"
        "from contract_baselines.datasets import record\n"
        f"cb.evaluate({SMALL!r}, ['greedy', 'random'], online=False)\n"
        f"ce.OnlineContractEnv({SMALL!r}).reset()\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))\n"
        f"try: record({SMALL!r}, 'greedy', episodes=2000, dataset='full/disk-v0', root='data')\n"
        "except ce.InputError as error: print(error)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "cannot be written" in done.stdout
    assert not list((tmp_path / "data").iterdir())


def test_a_task_is_recorded_in_its_own_actions_and_no_package_is_asked_for():
    task = next(iter(cb.TASKS))
    dataset = minari.load_dataset(record(task, "greedy", episodes=2).id)
    assert dataset.action_space == gymnasium.make(task).action_space
    assert not dataset.storage.metadata.get("requirements")


def test_a_dataset_under_declines_replays_its_answers():
    team = ce.load_instance(SMALL).replace(private={"shared": [0.5, 2]})
    made = record(team, "greedy", episodes=8, actions="markup", declines=True)
    dataset = minari.load_dataset(made.id)
    assert 0.5 in made.settings.multiples
    assert any(episode.infos["declined"].any() for episode in dataset)
    assert [info["utility"] for info in replayed(dataset)] == pytest.approx(made.returns)
