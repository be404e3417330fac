"""`contract-env import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from contract_cli.terminal import print_table, say


def command(
    path: Annotated[Path, Argument(metavar="FILE", help="Text or .xlsx; may be gzipped.")],
    kind: Annotated[str, Option("--as", metavar="KIND", help="roster, graph, orlib, knapsack or skills.")],
    out: Annotated[Path, Option(metavar="FILE", help="The instance file to write: .json or .yaml.")],
    name: Annotated[str | None, Option(help="The instance's name; by default the file's.")] = None,
    reward: Annotated[
        str | None,
        Option(help="Roster: additive, unit_demand, k_demand or coverage. Graph: coverage or graphic."),
    ] = None,
    k: Annotated[int | None, Option(help="How many agents count under k_demand.")] = None,
    value: Annotated[
        list[str] | None,
        Option(
            metavar="[SKILL=]X",
            help="What a skill, element or edge is worth; repeat with SKILL=X for exceptions.",
        ),
    ] = None,
    values: Annotated[
        str | None, Option(metavar="FILE|SHEET", help="Two columns: a skill, and its worth.")
    ] = None,
    price: Annotated[
        float | None, Option(help="Make up missing costs, with this median of cost / value.")
    ] = None,
    probability: Annotated[
        str | None, Option(metavar="P|LOW:HIGH", help="Probabilities for a file that has none.")
    ] = None,
    spread: Annotated[
        float | None, Option(help="True costs are private, and within this fraction of the stated ones: 0.2.")
    ] = None,
    shared: Annotated[
        str | None,
        Option(metavar="F,F,...", help="Equally likely factors on all costs at once: 0.8,1,1.25."),
    ] = None,
    seed: Annotated[int, Option(help="Seeds the synthetic costs and probabilities.")] = 0,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    percent: Annotated[
        bool | None, Option("--percent/--no-percent", help="Whether bare probabilities are percentages.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="ROLE=HEADER",
            help="A role's column, by header or number. Roster: name, cost, low, high, probability, "
            "value, skills (repeat for several). Graph: source, target, weight, cost, probability.",
        ),
    ] = None,
    directed: Annotated[
        bool | None, Option("--directed/--undirected", help="Whether a node covers only those it points to.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME|N", help="The sheet of a workbook.")] = None,
    hidden: Annotated[
        bool | None, Option("--hidden/--no-hidden", help="Whether a workbook's hidden rows are read.")
    ] = None,
    ignore: Annotated[list[str] | None, Option(metavar="HEADER", help="A column to leave out.")] = None,
    skip: Annotated[list[int] | None, Option(metavar="LINE", help="A line or row to leave out.")] = None,
    keep: Annotated[
        list[int] | None, Option(metavar="LINE", help="A line or row that only looks like a total or a gap.")
    ] = None,
    separator: Annotated[str | None, Option(metavar="CHAR", help="What parts the skills in a cell.")] = None,
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether a graph's first row is a header.")
    ] = None,
    layout: Annotated[str | None, Option(help="A graph's rows: edges, adjacency or matrix.")] = None,
    partial: Annotated[bool | None, Option("--partial", help="Read a file that seems cut short.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the output file if it exists.")] = False,
) -> None:
    """Make an instance from a roster, graph or benchmark file."""
    options = dict(locals())  # The flags have the names of the keywords of `import_instance`.
    from contract_env.errors import InputError
    from contract_env.importers import preview_import
    from contract_env.instances import save_instance
    from contract_env.storage import as_number, check_writable, document_suffix

    if out.exists() and path.exists() and out.samefile(path):
        raise InputError(f"{out}: is the file being imported; choose another name")
    check_writable(out, overwrite=overwrite)
    document_suffix(out)
    del options["out"], options["overwrite"]
    if value:
        pairs = _pairs("--value", "SKILL=X", [item if "=" in item else f"*={item}" for item in value])
        worths = {skill: as_number(text) for skill, [text] in pairs.items()}
        options["value"] = worths["*"] if list(worths) == ["*"] else worths
    if probability:
        ends = list(map(as_number, probability.split(":")))
        options["probability"] = ends if ends[1:] else ends[0]
    if shared is not None:
        options["shared"] = list(map(as_number, shared.split(",")))
    if columns:
        options["columns"] = _pairs("--column", "ROLE=HEADER", columns, ("name", "skills"))
    preview = preview_import(**options)
    instance = preview.instance
    save_instance(instance, out, overwrite=overwrite)
    say(
        f"Wrote {out}: {instance.n:,} agents, {instance.reward.kind} reward.",
        *preview.understood(),
        indent="    ",
    )
    print()
    headers, *rows = preview.first_agents()
    print_table(headers, rows)
    if skills := preview.first_skills():
        say("", *skills, indent="    ")
    if doubts := preview.doubts():
        say("", "Check:", *(f"  {doubt}" for doubt in doubts), indent="    ")


def _pairs(
    option: str, form: str, items: list[str], repeatable: tuple[str, ...] = ()
) -> dict[str, list[str]]:
    from contract_env.errors import InputError

    pairs: dict[str, list[str]] = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals or (key in pairs and key not in repeatable):
            raise InputError(f"{option}: expected {form}, once for each, got {item!r:.60}")
        pairs.setdefault(key, []).append(text)
    return pairs
