"""`contract-env score`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from contract_cli.policies import HELP, JsonOption
from contract_cli.terminal import print_table, results_only, say


def command(
    policy: Annotated[str, typer.Option(help=f"{HELP} Or a sweep folder, with agents for each instance.")],
    episodes: Annotated[int, typer.Option(help="How many realisations to sample for each instance.")] = 2000,
    seed: Annotated[int, typer.Option(help="Their seed. Published scores keep both defaults.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Score a policy on the benchmark suite: its mean share of the prophet on eight instances."""

    from contract_baselines.catalogue import POLICIES
    from contract_baselines.evaluation import FORMAT, SUITE, score

    with results_only():
        if policy not in POLICIES and (folder := Path(policy).expanduser()).joinpath("sweep.json").is_file():
            from contract_train.sweeps import read_summary, score_sweep

            scores = score_sweep(folder, read_summary(folder)["instances"], episodes, seed)
        else:
            scores = {policy: score(policy, episodes=episodes, seed=seed)}
    if as_json:
        rows = [{"name": name, **found.to_dict()} for name, found in scores.items()]
        print(json.dumps({"format": FORMAT, "scores": rows}, indent=2))
        return
    table = [[name, *(f"{found.shares[name]:.3f}" for found in scores.values())] for name in SUITE]
    print_table(["share of the prophet", *scores], table)
    say("", *(f"Score of {name}: {found:.3f}" for name, found in scores.items()))
    say(
        "Brackets are 95% intervals.",
        *dict.fromkeys(note for found in scores.values() for note in found.notes),
    )
