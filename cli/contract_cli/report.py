"""The report of a run, a sweep or an evaluation: one HTML page, with its tables as CSV and LaTeX.

Everything here reads a summary: a dict whose `instances` are results as `evaluate --json` prints them, each
with the `runs` that were trained on it, and perhaps the `profiles` of its policies' offers.
"""

import base64
import os
import re
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

from contract_cli.figures import panels, picture, profiles_panel
from contract_cli.tables import (
    MOST_ROWS,
    AgentRates,
    Section,
    Table,
    agent_table,
    agents_of,
    conclusion,
    heading,
    main_rows,
    notes,
    overview_table,
    policy_table,
    profiles,
    results_tables,
    task_table,
    training_table,
)
from contract_env.common import csv_text, plain
from contract_env.errors import InputError
from contract_env.storage import check_writable, read_document, write_bytes, write_json, write_text

LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        **{char: "{" + char + "}" for char in "[]*"},
    }
)


def as_csv(sections: list[Section]) -> str:
    """A row for each policy and seed on each instance, with every number in full."""
    return csv_text(
        [
            {
                **{key: section[key] for key in ("instance", "order", "episodes", "seed")},
                **{
                    f"prophet_{key}": section["prophet"][key]
                    for key in ("mean", "low", "high", "upper_bound")
                },
                **{key: value for key, value in row.items() if key not in ("lead", "notes")},
                **{f"ceiling_{key}": value for key, value in (section.get("ceiling") or {}).items()},
            }
            for section in sections
            for row in section["policies"]
        ]
    )


def agents_csv(sections: list[Section]) -> str:
    """A row for each agent under each policy."""
    rows = [
        {"instance": section["instance"], "policy": policy, **agent._asdict()}
        for section in sections
        for policy, profile in profiles(section).items()
        for agent in agents_of(profile)
    ]
    return csv_text(rows, ("instance", "policy", *AgentRates._fields))


def _tabular(table: Table) -> str:
    header, *rows = (
        " & ".join(re.sub("-(?=-)", "-{}", plain(cell).translate(LATEX)) for cell in row) + r" \\"
        for row in [table[0], *table[1]]
    )
    columns = "l" + "r" * (len(table[0]) - 1)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    )


def as_latex(sections: list[Section]) -> str:
    """For each instance a plain `tabular` of its policies, and one of its agents under the best policy."""
    tables = []
    for section in sections:
        tables.append((heading(section), policy_table(section)))
        for policy, profile in list(profiles(section).items())[:1]:
            tables.append((f"The agents under {policy}", agent_table(profile)))
    return "\n".join(f"% {plain(title)}\n{_tabular(table)}\n" for title, table in tables)


STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111827; background: #fff; margin: 2rem auto;
       max-width: 70rem; padding: 0 1rem; }
h2 { border-top: 1px solid #d1d5db; margin-top: 2.5rem; padding-top: 1rem; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.25rem; }
h1, h2, p, li, summary { overflow-wrap: anywhere; }
.wide { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .25rem .7rem; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; position: sticky; left: 0;
       background: #fff; white-space: normal; overflow-wrap: anywhere; min-width: 5.5rem; max-width: 18rem; }
td small { color: #4b5563; }
@media (min-width: 50rem) { td:first-child { min-width: 12rem; } }
@media (max-width: 40rem) {
  body { margin: 1rem auto; padding: 0 .6rem; }
  th:first-child, td:first-child { min-width: 4.5rem; }
  table { font-size: 13px; }
  th, td { padding: .25rem .3rem; }
  td small { display: block; }
}
thead th { white-space: normal; vertical-align: bottom; border-bottom: 1px solid #111827; }
tbody tr:hover { background: #f3f4f6; }
.panels { display: flex; flex-wrap: wrap; align-items: flex-start; gap: 1rem; margin: 1rem 0; }
img { width: 34rem; max-width: 100%; }
summary { cursor: pointer; font-weight: 600; padding: .4rem 0; }
.aside { color: #4b5563; font-size: 14px; }
.failures { color: #991b1b; }
"""
KEY = (
    "“Utility” is what the principal keeps, on average. The prophet knows in advance who will be active, and "
    "“of prophet” is a policy’s utility over the prophet’s; “ratio” is its inverse. “Of online” is over "
    "the best policy without such foresight. “Paid” is the sum of the shares, “team” the number hired, and "
    "“riders” those of them who do not work; the CSV has intervals. A policy is “safe” if each of its "
    "hires was always willing to work beside all the others. A utility or a share without brackets did not "
    "vary, or is exact."
)
INSTANCE = "instance"
FILES = ("report.html", "results.csv", "results.tex", "agents.csv", "figure.png")
MOST_EMBEDDED = 2**21
"""A table with more characters is linked to, and not held in the page."""


def _text(text: object) -> str:
    return escape(plain(text))


def _cell(text: str) -> str:
    """On a phone, an interval goes below its mean."""
    return re.sub(r" (\[[-+\d.,e]+ [-+\d.,e]+\])$", r" <small>\1</small>", _text(text))


def _table(table: Table) -> str:
    header = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in table[0])
    body = "".join(f"<tr>{''.join(f'<td>{_cell(cell)}</td>' for cell in row)}</tr>\n" for row in table[1])
    whole = f"<table><thead><tr>{header}</tr></thead><tbody>\n{body}</tbody></table>"
    return f'<div class="wide" tabindex="0">{whole}</div>'


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _agents(section: Section) -> Iterator[str]:
    for at, (policy, profile) in enumerate(profiles(section).items()):
        some = " These are the most hired; agents.csv has all." * (len(profile["hired"]) > MOST_ROWS)
        yield (
            f"<details{' open' * (at == 0)}><summary>Each agent under {_text(policy)}</summary>"
            f'<p class="aside">Counted in a sample of {_text(format(profile["episodes"], ","))} episodes. '
            "“Hired” is a part of the times that the agent was active. “Rides free”, which is to be paid and "
            f"not to work, is a part of the times that it was hired. Shares are rounded up.{some}</p>"
            f"{_table(agent_table(profile))}</details>"
        )


def _section(section: Section) -> list[str]:
    title, _, method = heading(section).rpartition(": ")
    images = (
        f'<img alt="{_text(panel.description)}" src="{_data_url("image/png", picture([panel]))}">'
        for panel in panels(section)
    )
    return [
        f'<h2>{_text(title)}</h2><p class="aside">{_text(method)}</p>',
        *map(_table, results_tables({**section, "policies": main_rows(section)})),
        _table(training_table(section)) if section["runs"] else "",
        *(f'<p class="aside">{_text(note)}</p>' for note in notes(section)),
        f'<div class="panels">{"".join(images)}</div>',
        *_agents(section),
    ]


def _link(name: str, text: str) -> str:
    target = name if len(text) > MOST_EMBEDDED else _data_url("text/plain", text.encode(errors="replace"))
    return f'<a download="{name}" href="{target}">{name}</a>'


def _named(section: Section, folder: Path) -> Section:
    """A run of an earlier release has its agents' names only in its instance file."""
    runs, path = section["runs"], folder / "instance.json"
    if len(runs) != 1 or "names" in (runs[0]["offers"] or ["names"]) or not path.is_file():
        return section
    return {
        **section,
        "runs": [{**runs[0], "offers": {**runs[0]["offers"], "names": read_document(path).get("names")}}],
    }


def write_report(summary: Mapping[str, Any], folder: Path) -> Path:
    """Write the `FILES`, figure.png only for one instance. Returns the page."""
    sections, failures = [_named(section, folder) for section in summary["instances"]], summary["failures"]
    tables = {
        "results.csv": as_csv(sections),
        "results.tex": as_latex(sections),
        "agents.csv": agents_csv(sections),
    }
    links = (_link(name, text) for name, text in tables.items())
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>contract-env report</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<style>{STYLE}</style></head><body><h1>Policies against the prophet</h1>",
        *(
            f"<p><strong>{_text(f'{section[INSTANCE]}: ' * (len(sections) > 1))}"
            f"{_text(conclusion(section))}</strong></p>"
            for section in sections
        ),
        f'<p class="aside">Tables: {", ".join(links)}.</p>',
    ]
    if failures:
        items = "".join(f"<li>{_text(item['job'])}: {_text(item['error'])}</li>" for item in failures)
        parts.append(f'<h2>Failed jobs</h2><ul class="failures">{items}</ul>')
    if len(sections) > 1:
        parts += ["<h2>Shares of the prophet</h2>", _table(overview_table(sections))]
    if summary.get("benchmark"):
        drawn = picture([profiles_panel(summary["instances"])])
        write_bytes(folder / "profiles.png", drawn, overwrite=True)
        parts += ["<h2>Scores on the tasks</h2>", _table(task_table(summary["instances"]))]
        parts.append(f'<img alt="Performance profiles" src="{_data_url("image/png", drawn)}">')
    for section in sections:
        parts += _section(section)
    parts.append(f'<h2>Key</h2><p class="aside">{KEY}</p>')
    for name, text in tables.items():
        write_text(folder / name, text, overwrite=True)
    if len(sections) == 1:
        write_bytes(folder / "figure.png", picture(panels(sections[0])), overwrite=True)
    write_text(folder / "report.html", "\n".join([*parts, "</body></html>\n"]), overwrite=True)
    return folder / "report.html"


FORMAT = 1
RESULTS = "results.json"
TRAINING = ("run.json", "sweep.json")
"""The files that mark the folder of a run or a sweep."""


def _is_training(folder: Path) -> bool:
    return any((folder / name).exists() for name in TRAINING)


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise now what writing would, so that no evaluation is wasted."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another --out")
    if _is_training(folder):
        raise InputError(f"{folder}: holds a run or a sweep, with results of its own; choose another --out")
    for name in (RESULTS, *FILES):
        if os.path.lexists(folder / name) and not overwrite:
            raise InputError(f"{folder / name}: already exists; choose another --out, or add --overwrite")
        check_writable(folder / name, overwrite=overwrite)


def _summary(results: dict[str, Any]) -> dict[str, Any]:
    return {"instances": [{**results, "runs": []}], "failures": []}


def write_evaluation(results: dict[str, Any], folder: Path, overwrite: bool) -> None:
    check_free(folder, overwrite)
    write_json(folder / RESULTS, results, overwrite=overwrite)
    write_report(_summary(results), folder)


def holds_evaluation(folder: Path) -> bool:
    return (folder / RESULTS).is_file() and not _is_training(folder)


def report_again(folder: Path) -> None:
    path = folder / RESULTS
    results = read_document(path)
    try:
        if results["format"] > FORMAT:
            raise InputError(
                f"{path}: format {results['format']} is from a later release; upgrade contract-env"
            )
        write_report(_summary(results), folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: is not the results of an evaluation, or is damaged: {error!r:.80}"
        ) from None
