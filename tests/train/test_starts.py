import shutil

import pytest

import contract_train as ct
from contract_env.storage import write_document
from tiny_runs import ID, tiny, weights

BRIEF = {"envs": 16, "checkpoints": 1, "evaluation": {"policies": []}}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return ct.train(tiny("a2c", environment={"multiples": [1, 2]}), tmp_path_factory.mktemp("runs") / "first")


def test_training_goes_on_from_the_agent_of_a_run(first):
    file = first.folder.with_name("next.yaml")
    write_document(file, {"format": 2, "instance": ID, "from": "first", "steps": 0, **BRIEF})
    same = ct.train(file, file.with_name("same"))
    assert weights(same.folder) == weights(first.folder)
    assert same.results()["training"]["from"] == str(first.folder)
    further = ct.train(
        "OnlineContract-Xos8-v0", file.with_name("further"), from_=first.folder, steps=512, **BRIEF
    )
    assert (further.config().algo, further.config().warm_start.steps) == ("a2c", 0)
    assert ct.load_agent(further.folder).settings.multiples == (1, 2)


def test_a_run_resumes_after_its_start_is_gone(first, tmp_path):
    start = shutil.copytree(first.folder, tmp_path / "start")
    run = ct.train(ID, tmp_path / "run", from_=start, steps=256, **BRIEF)
    before = weights(run.folder)
    shutil.rmtree(start)
    for path in (run.agent_file, run.results_file, run.checkpoints()[-1]):
        path.unlink()
    assert weights(ct.train(run.folder / "config.yaml", run.folder, resume=True).folder) == before


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo"])
def test_from_pretrained_starts_as_the_shipped_agent(algo, tmp_path):
    changes = BRIEF | {"evaluation": {"policies": ["pretrained"]}}
    shipped, own = ct.train(ID, tmp_path, from_="pretrained", algo=algo, steps=0, **changes).results()[
        "policies"
    ]
    assert own["mean"] == pytest.approx(shipped["mean"], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instance": "OnlineContract-Xos50-v0"}, "full state of 8 agents, so it cannot go on with 50"),
        ({"network": [8]}, r"its network is \[16\]"),
        ({"environment": {"multiples": [1, 3]}}, "its environment.multiples is"),
        ({"algo": "dqn"}, "policy: prior works with ppo"),
        ({"from": "nowhere"}, "not a run folder"),
    ],
)
def test_a_start_that_does_not_fit_says_why(first, changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ct.train({"instance": ID, "from": str(first.folder), **BRIEF} | changes, tmp_path / "run")
    assert not any(tmp_path.iterdir())
