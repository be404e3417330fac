"""`contract-env evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from contract_cli.experiments import say_where
from contract_cli.policies import HELP, InstanceArgument, JsonOption, OrderOption, SafeOption
from contract_cli.tables import print_results
from contract_cli.terminal import results_only


def command(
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

    from contract_cli.comparing import compare

    if out:
        from contract_cli.reports.stored import check_free, write_evaluation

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
