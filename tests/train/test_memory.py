import resource

import pytest

import contract_train as ct
from contract_env.common import memory
from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Learner
from contract_train.runs.memory import needs
from contract_train.sb3.hyperparameters import keywords_of
from tiny_runs import ID, tiny

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes files of a mock /proc and /sys/fs/cgroup, for a machine with 2 GB free."""

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    monkeypatch.setattr(memory, "PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path / "cgroup")
    write("proc/meminfo", "MemTotal: 9000000 kB\nMemAvailable: 1953125 kB\n")
    write("proc/self/status", "VmSize:\t1000 kB\nVmData:\t100 kB\nRssAnon:\t10 kB\n")
    return write


@pytest.mark.parametrize(
    ("line", "own", "above"),
    [
        ("0::/jobs/mine", "jobs/mine/memory.max", "jobs/memory.max"),
        ("4:memory:/jobs/mine", "memory/jobs/mine/memory.limit_in_bytes", "memory/memory.limit_in_bytes"),
    ],
)
def test_every_limit_is_seen(machine, monkeypatch, line, own, above):
    machine("proc/self/cgroup", f"3:cpu:/\n{line}\n")
    machine(f"cgroup/{own}", "max\n")
    machine(f"cgroup/{above}", f"{GB}\n")
    limits = {resource.RLIMIT_AS: 3 * GB, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind],) * 2)
    assert memory.room() == {
        "on this machine": 2 * GB,
        "in this container": GB - 10_240,
        "under ulimit -v": 3 * GB - 1_024_000,
    }


@pytest.mark.parametrize(
    ("config", "part"),
    [
        (tiny(envs=65_536, hyperparameters={"n_steps": 100_000}), "a rollout"),
        (tiny("dqn", hyperparameters={"buffer_size": 1e9}), "the replay buffer"),
        (tiny("sac", hyperparameters={"batch_size": 1e8}), "a batch"),
        (tiny(network=[4096] * 16), "the network"),
        (tiny(warm_start={"steps": 5e7, "work": 1e15}), "the warm start"),
        (tiny(envs=65_536, instance={"generator": "additive", "agents": 5000}), "the environments"),
    ],
)
def test_what_cannot_fit_is_refused_before_there_is_a_folder(machine, config, part, tmp_path):
    with pytest.raises(ValueError, match=f"2.0 GB is free on this machine. The largest part is {part};"):
        ct.train(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_sweep_is_refused_as_a_whole(machine, tmp_path):
    with pytest.raises(ValueError, match="dqn: training needs"):
        ct.sweep(
            {"instances": [ID], "algos": ["dqn"], "hyperparameters": {"buffer_size": 1e9}}, tmp_path / "out"
        )
    assert not (tmp_path / "out").exists()


def test_the_estimate_of_a_buffer_is_near_its_size():
    job = make_job(tiny("dqn", hyperparameters={"buffer_size": 100_000}), {})
    held = sum(
        getattr(array, "nbytes", 0) for array in vars(Learner(job, print).model.replay_buffer).values()
    )
    assert held <= max(needs(job, keywords_of(job.config)).values()) <= 1.1 * held
