"""Format 1 configs keep lookahead as their teacher, and the defaults that went with it."""

import pytest

import contract_train as ct
from contract_env.common.levels import FINE_MULTIPLES
from contract_env.storage import write_document
from contract_train.runs.jobs import make_job
from contract_train.sweeps.config import plan_sweep
from places import STORED

ID = "OnlineContract-Coverage50-v0"
RELEASED = {"steps": 150_000, "futures": 16, "temperature": 0.02, "epochs": 12}


@pytest.mark.parametrize(
    ("keys", "in_a_file", "teacher"),
    [
        ({"format": 1}, True, "lookahead"),
        ({"format": 1}, False, "lookahead"),
        ({}, True, "planner"),
        ({}, False, "planner"),
        ({"format": 2}, True, "planner"),
        ({"format": 1, "warm_start": {"teacher": "price-list"}}, True, "price-list"),
    ],
)
def test_a_config_keeps_the_teacher_of_its_format(keys, in_a_file, teacher, tmp_path):
    run, sweep = {"instance": ID, **keys}, {"instances": [ID], "algos": [{"name": "own", "steps": 5}], **keys}
    if in_a_file:
        write_document(tmp_path / "run.yaml", run)
        write_document(tmp_path / "sweep.yaml", sweep)
        run, sweep = tmp_path / "run.yaml", tmp_path / "sweep.yaml"
    assert make_job(run, {}).config.warm_start.teacher == teacher
    assert make_job(plan_sweep(sweep)[2][0].config, {}).config.warm_start.teacher == teacher


def test_format_1_has_the_defaults_that_it_was_released_with():
    config = make_job({"format": 1, "instance": ID}, {}).config
    assert config.warm_start.model_dump(include=set(RELEASED)) == RELEASED
    assert (config.steps, config.environment.multiples) == (6_000_000, list(FINE_MULTIPLES))
    assert (config.hyperparameters["learning_rate"], config.hyperparameters["ent_coef"]) == (0.002, 0.06)


def test_a_generator_gets_full_ppo_after_its_teacher():
    config = make_job({"generator": "coverage", "agents": 50}, {}).config
    assert (config.warm_start.teacher, config.steps) == ("planner", 6_000_000)


def test_stored_runs_and_resumed_sweeps_keep_lookahead():
    assert ct.Run(STORED / "format1" / "run").config().warm_start.teacher == "lookahead"
    [entry] = plan_sweep({"instances": [ID]}, begun={"instances": [ID]})[2]
    assert make_job(entry.config, {}).config.warm_start.teacher == "lookahead"


def test_a_later_format_says_to_upgrade():
    with pytest.raises(ValueError, match="format: 3 is newer than 2; upgrade"):
        make_job({"format": 3, "instance": ID, "unheard_of": 1}, {})


def test_mlp_in_format_1_is_the_centred_network():
    assert make_job({"format": 1, "instance": ID, "policy": "mlp"}, {}).config.policy == "centred"
    [entry] = plan_sweep({"format": 1, "instances": [ID], "algos": [{"policy": "mlp"}]})[2]
    assert entry.config["policy"] == "centred"
