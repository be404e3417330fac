"""`contract-env record`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from contract_cli.policies import HELP, InstanceArgument, OrderOption, SafeOption
from contract_cli.terminal import plain, results_only, say


def command(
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
