import csv
import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

import contract_env as ce
import contract_train as ct
from contract_env.storage.documents import write_document
from contract_train.sweeps.config import plan_sweep
from contract_train.sweeps.workers import for_ray, resources

NAME = "=1+1 <b>$\\x$_&"
CONFIG = {
    "instances": [ce.load_instance("OnlineContract-Additive8-v0").to_dict() | {"name": NAME}],
    "algos": ["a2c", {"name": "wide", "algo": "a2c", "network": [32]}],
    "seeds": [0, 1],
    "steps": 512,
    "envs": 16,
    "checkpoints": 2,
    "warm_start": {"steps": 200},
    "evaluation": {"policies": ["greedy", "xos-safe"]},
}


def command(*words):
    words = [Path(sys.executable).with_name("contract-env"), *words]
    return subprocess.run(words, capture_output=True, text=True, check=False)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_a_failed_job_sinks_nothing_and_resuming_runs_only_that(tmp_path):
    config, out = tmp_path / "sweep.yaml", tmp_path / "out"
    write_document(config, CONFIG)
    blocked = out / plan_sweep(config)[2][-1].folder
    blocked.mkdir(parents=True)
    (blocked / "mine.txt").write_text("keep")
    assert command("sweep", config, "--out", out).returncode == 2
    write_document(out / "sweep.json", {"format": 1, "instances": [], "failures": []})

    first = command("sweep", config, "--out", out, "--resume")
    assert first.returncode == 1
    assert "wide, seed 1" in first.stderr
    assert "wide, seed 1" in (out / "report.html").read_text()
    finished = {path: path.stat().st_mtime_ns for path in out.rglob("agent.npz")}
    assert len(finished) == 3

    (blocked / "mine.txt").unlink()
    assert command("sweep", config, "--out", out, "--resume").returncode == 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    [section] = json.loads((out / "sweep.json").read_text())["instances"]
    means = {row["name"]: row["mean"] for row in section["policies"]}
    assert means["wide"] == pytest.approx((means["wide, seed 0"] + means["wide, seed 1"]) / 2)
    assert means["wide, seed 1"] == pytest.approx(ct.Run(blocked).results()["policies"][-1]["mean"])
    assert "xos-safe" in section["notes"][0]
    with pytest.raises(ValueError, match="steps: the run was started with 512"):
        ct.sweep(CONFIG | {"steps": 1024}, out, resume=True)
    with pytest.raises(ValueError, match=r"network: the run was started with \[32\]"):
        ct.sweep(CONFIG | {"algos": [{"name": "wide", "algo": "a2c"}]}, out, resume=True)

    page = Page((out / "report.html").read_text())
    assert NAME in page.text
    assert "b" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert {row["instance"] for row in rows} == {"'" + NAME}
    assert {row["name"]: float(row["mean"]) for row in rows} == means
    assert f"{means['greedy']:#.4g}" in (out / "results.tex").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algos": ["ppo", "ppo"]}, r"algos\[1\]: 'ppo' is there twice"),
        ({"algos": ["dqn"]}, r"algos\[0\]: warm_start"),
        ({"instances": ["Nowhere"]}, r"instances\[0\]"),
        ({"seed": 0}, "did you mean 'seeds'"),
    ],
)
def test_a_bad_sweep_starts_nothing(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ct.sweep(CONFIG | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_config_file_imports_nothing_unasked(tmp_path):
    write_document(tmp_path / "sweep.yaml", CONFIG | {"evaluation": {"policies": ["mine:policy"]}})
    with pytest.raises(ValueError, match=r"mine:policy would be imported.*--trust"):
        ct.sweep(tmp_path / "sweep.yaml", tmp_path / "out")
    assert plan_sweep(tmp_path / "sweep.yaml", trust=True)[2]


@pytest.mark.parametrize(
    ("device", "has_gpus", "asked"),
    [("cpu", True, 0), ("cuda:1", True, 1), ("auto", True, 1), ("auto", False, 0)],
)
def test_a_job_on_ray_asks_for_the_gpu_that_it_will_use(device, has_gpus, asked):
    entry = for_ray(plan_sweep(CONFIG | {"hyperparameters": {"device": device}})[2][0])
    assert resources(entry, has_gpus)["num_gpus"] == asked
    assert {type(each) for each in resources(entry, has_gpus).values()} == {
        int
    }  # Ray refuses those of NumPy.
    assert entry.config["hyperparameters"]["device"] == device.partition(":")[0]
