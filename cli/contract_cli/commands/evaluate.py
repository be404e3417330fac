"""The commands that play policies: `evaluate`, `explain`, `score`, `safety` and `record`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from contract_cli.commands.train import say_where
from contract_cli.options import HELP, InstanceArgument, JsonOption, OrderOption, SafeOption
from contract_cli.tables import print_results
from contract_cli.terminal import (
    encoding,
    plain,
    print_table,
    progress_bars,
    results_only,
    say,
    thinking,
    width,
)

app = typer.Typer()


@app.command()
def evaluate(
    instance: InstanceArgument,
    policy: Annotated[list[str] | None, typer.Option(help=f"{HELP} Repeat it for several.")] = None,
    episodes: Annotated[int, typer.Option(help="How many realisations to sample.")] = 2000,
    seed: Annotated[int, typer.Option(help="The seed of the realisations.")] = 0,
    order: OrderOption = None,
    safe: SafeOption = False,
    selection: Annotated[
        str, typer.Option(help="The equilibrium: the principal's best, or her worst.")
    ] = "best",
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--sample", help="Enumerate, or sample. [default: enumerate if small]"),
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also bound what any online policy can earn. It may take minutes.")
    ] = False,
    instances: Annotated[
        int | None, typer.Option(help="How many to draw, for an id that draws instances. [default: 20]")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder to write the report in.", metavar="DIR")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier report there.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Compare policies with the prophet, on the same realisations."""

    if out:
        from contract_cli.report import check_free, write_evaluation

        check_free(out.expanduser(), overwrite)
    options = {
        "episodes": episodes,
        "exact": exact,
        "bound": bound,
        "instances": instances,
        "selection": selection,
    }
    with results_only():
        results = compare(instance, policy or [], order, seed, bool(out), safe or None, **options)
    if out:
        write_evaluation(results, out.expanduser(), overwrite)
    if as_json:
        print(json.dumps({key: value for key, value in results.items() if key != "profiles"}, indent=2))
    else:
        print_results(results)
        if out:
            say_where(out)


PROFILED = 1000
"""The most episodes that a report's figures for each agent take."""


def compare(
    source: str,
    words: list[str],
    order: str | None,
    seed: int,
    profiled: bool,
    safe: bool | None,
    **options: Any,
) -> dict[str, Any]:
    """The results as a dict; if `profiled` and there is one instance, with each policy's `offer_profile`."""
    from contract_baselines.catalogue import usual_baselines
    from contract_baselines.evaluation import drawn_instances, evaluate, offer_profile, precompile_policies
    from contract_env.common import track, whole
    from contract_env.instances import Instance, load_source, order_of, safety_of

    precompile_policies(words or None)  # Loading a generated instance compiles too.
    loaded, order = load_source(source), order_of(source, order)
    safe = safety_of(source, safe)
    single = isinstance(loaded, Instance)
    example = (
        loaded if isinstance(loaded, Instance) else next(drawn_instances(source, 1, whole("seed", seed)))
    )
    policies = words or usual_baselines(example)
    results = evaluate(
        example if single else source, policies, order=order, seed=seed, safe=safe, **options
    ).to_dict()
    if profiled and single:
        results["profiles"], episodes = {}, min(options["episodes"], PROFILED)
        for row, policy in zip(track(results["policies"], "offers to each agent"), policies, strict=True):
            results["profiles"][row["name"]] = offer_profile(
                example, policy, order, episodes=episodes, seed=seed, safe=safe
            )
    return results


@app.command()
def explain(
    instance: InstanceArgument,
    policy: Annotated[str, typer.Option(help=HELP)] = "tuned-price",
    seed: Annotated[int, typer.Option(help="The seed, as the environment's reset takes it.")] = 0,
    order: OrderOption = None,
    safe: SafeOption = False,
) -> None:
    """Show one episode of a policy, decision by decision, beside the prophet's team."""
    import sys
    from contextlib import redirect_stdout

    from contract_baselines.evaluation import explain

    layout: dict[str, Any] = {"width": width(), "encoding": encoding()}
    with redirect_stdout(sys.stderr), thinking():
        text = explain(instance, policy, seed=seed, order=order, safe=safe or None, **layout)
    print(text, end="")


@app.command()
def score(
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


@app.command()
def safety(
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            help="Instance files or registered ids. [default: the suite]", metavar="[INSTANCE]..."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(help="How many realisations to sample.")] = 2000,
    seed: Annotated[int, typer.Option(help="The seed of the realisations.")] = 0,
    order: OrderOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what it costs to promise that nobody is paid for nothing."""

    from contract_baselines import SUITE, price_of_safety
    from contract_env.common import NONE, track

    with progress_bars():
        found = {
            name: price_of_safety(name, episodes=episodes, seed=seed, order=order)
            for name in track(instances or SUITE, "instances")
        }
    if as_json:
        print(json.dumps({name: results.to_dict() for name, results in found.items()}, indent=2))
        return
    rows = [
        [name, *(f"{each:z.3f}" if each else NONE for each in (free.share, safe.share, free.lead["safe"]))]
        for name, results in found.items()
        for free, safe in [results.policies]
    ]
    print_table(["share of the prophet", "free", "safe", "price of safety"], rows)
    say(
        "",
        "Brackets are 95% intervals.",
        *dict.fromkeys(note for each in found.values() for note in each.notes),
    )


@app.command()
def record(
    instance: InstanceArgument,
    policy: Annotated[str, typer.Option(help=HELP)] = "tuned-price",
    episodes: Annotated[int, typer.Option(help="How many episodes to record.")] = 1000,
    dataset: Annotated[
        str | None, typer.Option(help="The dataset's id, such as teams-v0. [default: INSTANCE-POLICY-v0]")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder of datasets. [default: MINARI_DATASETS_PATH, or ~/.minari/datasets]"),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the episodes.")] = 0,
    order: OrderOption = None,
    safe: SafeOption = False,
    actions: Annotated[
        str | None, typer.Option(help="levels, markup, share or grid. [default: the policy's own]")
    ] = None,
    observation: Annotated[
        str | None, typer.Option(help="features, full, rivals or raw. [default: the id's, or features]")
    ] = None,
    shaped: Annotated[bool, typer.Option("--shaped", help="Pay the utility along the way.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a dataset of that id.")] = False,
) -> None:
    """Write a policy's episodes as a Minari dataset, for offline RL and imitation."""

    from contract_baselines.datasets import record

    given: dict[str, Any] = {
        "order": order,
        "actions": actions,
        "observation": observation,
        "shaped": shaped or None,
        "safe": safe or None,
    }
    with results_only():
        made = record(
            instance,
            policy,
            episodes=episodes,
            dataset=dataset,
            root=out,
            seed=seed,
            overwrite=overwrite,
            **{name: value for name, value in given.items() if value is not None},
        )
    say(
        f"Recorded {len(made.returns):,} episodes, {made.steps:,} steps, with "
        f'actions="{made.settings.actions}". Their mean return is {made.returns.mean():.4g}.',
    )
    print(f"They are in {plain(made.folder)}")
    print(f'Load them with minari.load_dataset("{made.id}")')
    if out:
        print(f"after setting MINARI_DATASETS_PATH={plain(out)}")
