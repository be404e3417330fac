"""The commands that play policies: `evaluate`, `explain`, `score`, `safety` and `record`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from contract_cli.commands.train import say_where
from contract_cli.options import (
    POLICY,
    Declines,
    Episodes,
    Json,
    Order,
    Overwrite,
    Policy,
    Safe,
    Seed,
    Source,
    Trust,
)
from contract_cli.terminal import layout, plain, print_json, print_table, progress_bars, say

app = Typer()
PROFILED = 1000
"""The most episodes that a report's figures for each agent take."""


@app.command()
def evaluate(
    instance: Source,
    policy: Annotated[list[str] | None, Option(help=f"{POLICY} Repeat it for several.")] = None,
    episodes: Episodes = 2000,
    seed: Seed = 0,
    order: Order = None,
    safe: Safe = None,
    declines: Declines = None,
    selection: Annotated[
        str, Option(help="Which equilibrium the agents play: the best for the principal, or the worst.")
    ] = "best",
    exact: Annotated[
        bool | None,
        Option(
            "--exact/--sample",
            help="Play every possible set of active agents, or a sample. [default: all, if they are few]",
        ),
    ] = None,
    bound: Annotated[
        bool, Option("--bound", help="Also bound what any online policy can earn. It may take minutes.")
    ] = False,
    instances: Annotated[
        int | None,
        Option(
            help="How many instances to draw, for an id that draws a new one in each episode. [default: 20]"
        ),
    ] = None,
    out: Annotated[Path | None, Option(help="A folder to write the report in.", metavar="DIR")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Compare policies with the prophet. The prophet knows in advance which agents will be active."""
    import contract_baselines as cb
    from contract_baselines.catalogue import usual_baselines
    from contract_baselines.evaluation import drawn_instances, offer_profile, precompile_policies
    from contract_cli import tables
    from contract_env.instances import Instance, load_source

    if out:
        from contract_cli import report  # pandas and matplotlib take half a second to import.

        report.check_free(out := out.expanduser(), overwrite)
    with progress_bars():
        precompile_policies(policy or None)  # Loading a generated instance compiles too.
        loaded = load_source(instance)
        example = loaded if isinstance(loaded, Instance) else next(drawn_instances(instance, 1, 0))
        policies = policy or usual_baselines(example)
        options: dict[str, Any] = {"seed": seed, "selection": selection, "trust": trust}
        found = cb.evaluate(
            instance,
            policies,
            episodes=episodes,
            order=order,
            safe=safe,
            declines=declines,
            exact=exact,
            bound=bound,
            instances=instances,
            **options,
        )
        results, profiles = found.to_dict(), {}
        if out and not found.instances:
            options |= {"episodes": min(episodes, PROFILED), "safe": found.safe, "declines": found.declines}
            for row, each in zip(found.policies, policies, strict=True):
                profiles[row.name] = offer_profile(example, each, found.order, **options)
    if out:
        report.write_evaluation(results | {"profiles": profiles}, out, overwrite)
    print_json(results) if as_json else tables.print_results(results)
    if out and not as_json:
        say_where(out)


@app.command()
def explain(
    instance: Source,
    policy: Policy = "tuned-price",
    seed: Seed = 0,
    order: Order = None,
    safe: Safe = None,
    declines: Declines = None,
    trust: Trust = False,
) -> None:
    """Show one episode of a policy. Each decision is listed, beside the prophet's team."""
    import contract_baselines as cb

    screen = layout()
    with progress_bars():
        text = cb.explain(
            instance, policy, seed=seed, order=order, safe=safe, declines=declines, trust=trust, **screen
        )
    print(text, end="")


@app.command()
def score(
    policy: Annotated[str, Option(help=f"{POLICY} A sweep folder with agents for each instance also works.")],
    episodes: Episodes = 2000,
    seed: Seed = 0,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Score a policy on the benchmark suite. The score is its mean share of the prophet."""
    import contract_baselines as cb
    from contract_baselines.evaluation import FORMAT, INTERVALS, in_full

    with progress_bars():
        if (
            policy not in cb.POLICIES
            and (folder := Path(policy).expanduser()).joinpath("sweep.json").is_file()
        ):
            from contract_train.sweeps import read_summary, score_sweep

            scores = score_sweep(folder, read_summary(folder)["instances"], episodes, seed, trust)
        else:
            scores = {policy: cb.score(policy, episodes=episodes, seed=seed, trust=trust)}
    if as_json:
        rows = [{"name": name, **found.to_dict()} for name, found in scores.items()]
        print_json({"format": FORMAT, "scores": rows})
        return
    table = [[name, *(in_full(found.shares[name]) for found in scores.values())] for name in cb.SUITE]
    print_table(["share of prophet", *scores], table)
    say(*(f"Score of {name}: {in_full(found)}" for name, found in scores.items()))
    say(
        f"{INTERVALS}.",
        *dict.fromkeys(note for found in scores.values() for note in found.notes),
    )


@app.command()
def safety(
    instances: Annotated[
        list[str] | None,
        Argument(
            help="Instance files or registered ids. [default: the benchmark suite]", metavar="[INSTANCE]..."
        ),
    ] = None,
    episodes: Episodes = 2000,
    seed: Seed = 0,
    order: Order = None,
    as_json: Json = False,
) -> None:
    """Say how much is lost by making only safe offers. After those, everyone hired is willing to work."""
    import contract_baselines as cb
    from contract_baselines.evaluation import INTERVALS, in_full
    from contract_env.common import NONE, track

    with progress_bars():
        found = {
            name: cb.price_of_safety(name, episodes=episodes, seed=seed, order=order)
            for name in track(instances or cb.SUITE, "instances")
        }
    if as_json:
        print_json({name: results.to_dict() for name, results in found.items()})
        return
    rows = [
        [name, *(in_full(each) if each else NONE for each in (free.share, safe.share, free.lead["safe"]))]
        for name, results in found.items()
        for free, safe in [results.policies]
    ]
    print_table(["share of prophet", "any offers", "safe offers", "price of safety"], rows)
    say(
        f"{INTERVALS}.",
        *dict.fromkeys(note for each in found.values() for note in each.notes),
    )


@app.command()
def record(
    instance: Source,
    policy: Policy = "tuned-price",
    episodes: Episodes = 1000,
    dataset: Annotated[
        str | None, Option(help="The dataset's id, such as teams-v0. [default: INSTANCE-POLICY-v0]")
    ] = None,
    out: Annotated[
        Path | None,
        Option(help="The folder of datasets. [default: MINARI_DATASETS_PATH, or ~/.minari/datasets]"),
    ] = None,
    seed: Seed = 0,
    order: Order = None,
    safe: Safe = None,
    declines: Declines = None,
    actions: Annotated[
        str | None,
        Option(help="The kind of action: levels, markup, share or grid. [default: the policy's own]"),
    ] = None,
    observation: Annotated[
        str | None,
        Option(help="The kind of observation, such as features or raw. [default: the id's, or features]"),
    ] = None,
    shaped: Annotated[
        bool | None,
        Option("--shaped", help="Reward each step with the change in utility, and not only the last step."),
    ] = None,
    overwrite: Overwrite = False,
    trust: Trust = False,
) -> None:
    """Write a policy's episodes as a Minari dataset. It serves for offline RL and imitation."""

    from contract_baselines.datasets import record

    settings: dict[str, Any] = {
        "order": order,
        "actions": actions,
        "observation": observation,
        "shaped": shaped,
        "safe": safe,
        "declines": declines,
    }
    with progress_bars():
        made = record(
            instance,
            policy,
            episodes=episodes,
            dataset=dataset,
            root=out,
            seed=seed,
            overwrite=overwrite,
            trust=trust,
            **{name: value for name, value in settings.items() if value is not None},
        )
    say(
        f"Recorded {len(made.returns):,} episodes, {made.steps:,} steps, with "
        f'actions="{made.settings.actions}". Their mean return is {made.returns.mean():.4g}.',
    )
    print(f'They are in {plain(made.folder)}\nLoad them with minari.load_dataset("{made.id}")')
    if out:
        print(f"after setting MINARI_DATASETS_PATH={plain(out)}")
