"""The report of a run, a sweep or an evaluation: one HTML page, with its tables as CSV and LaTeX.

Everything here reads a summary: a dict whose `instances` are results as `evaluate --json` prints them, each
with the `runs` that were trained on it, and perhaps the `profiles` of its policies' offers.
"""

import base64
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from contract_baselines.evaluation import (
    Row,
    Table,
    as_html,
    heading,
    html_table,
    html_text,
    results_tables,
)
from contract_cli import figures, tables
from contract_env.common import csv_text, plain
from contract_env.errors import InputError
from contract_env.importers import synthetic_note
from contract_env.instances import load_instance
from contract_env.storage import check_writable, read_document, write_bytes, write_json, write_text

FORMAT = 1
RESULTS = "results.json"
FILES = (RESULTS, "report.html", "results.csv", "results.tex", "agents.csv", "figure.png")
AGENT_KEYS = ["agent", "name", "value", "cost", "times_active", "hire_rate", "mean_share", "free_ride_rate"]
MOST_EMBEDDED = 2**21
"""A table with more characters is linked to, and not held in the page."""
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
.aside, .results p { color: #4b5563; font-size: 14px; }
.failures { color: #991b1b; }
"""
KEY = (
    "The <dfn>utility</dfn> is what the principal keeps on average, after paying the shares.",
    "The <dfn>prophet</dfn> knows in advance who will be active.",
    "The <dfn>online optimum</dfn> is the best policy that does not know that.",
    "The <dfn>share of prophet</dfn> is a policy’s utility divided by the prophet’s.",
    "The <dfn>competitive ratio</dfn> is the prophet’s utility divided by the policy’s.",
    "A <dfn>free rider</dfn> is hired and paid, and does not work.",
    "A policy is <dfn>safe</dfn> if everyone it hires is willing to work beside all the others.",
    "A utility or a share with no ± is exact, or did not vary. results.csv has the other figures’ intervals.",
)


def _csv_row(section: Row, policy: Row) -> Row:
    """A policy or a seed on an instance, with every number in full."""
    return {
        **{key: section[key] for key in ("instance", "order", "episodes", "seed")},
        **{f"prophet_{key}": section["prophet"][key] for key in ("mean", "low", "high", "upper_bound")},
        **{key: value for key, value in policy.items() if key not in ("lead", "notes")},
        **{f"ceiling_{key}": value for key, value in (section.get("ceiling") or {}).items()},
    }


def _latex(title: str, table: Table) -> str:
    """A plain `tabular`. pandas escapes LaTeX's special characters, but not those that start a ligature or an
    argument of the line break, or that the default font lacks."""
    frame = pd.DataFrame(table[1], columns=map(plain, table[0])).map(plain)
    text = frame.to_latex(index=False, escape=True, column_format="l".ljust(len(table[0]), "r"))
    for pattern, replacement in (
        (r"[][*`]|-(?=-)", r"{\g<0>}"),
        ("[<>|]", r"$\g<0>$"),
        ("±", r"$\\pm$"),
        (r"\\\w+rule", r"\\hline"),
    ):
        text = re.sub(pattern, replacement, text)
    return f"% {plain(title)}\n{text}\n"


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _image(panel: figures.Panel) -> str:
    return f'<img alt="{html_text(panel.title)}" src="{_data_url("image/png", figures.picture([panel]))}">'


def _link(name: str, text: str) -> str:
    target = name if len(text) > MOST_EMBEDDED else _data_url("text/plain", text.encode())
    return f'<a download="{name}" href="{target}">{name}</a>'


def _agents(policy: str, agents: pd.DataFrame, first: bool) -> str:
    some = " These are the most hired; agents.csv has all." * (len(agents) > tables.MOST_ROWS)
    return (
        f"<details{' open' * first}><summary>Each agent under {html_text(policy)}</summary>"
        f'<p class="aside">Counted in a sample of {int(agents.episodes[0]):,} episodes. '
        f"Shares are rounded up.{some}</p>"
        f"{html_table(tables.agent_table(agents))}</details>"
    )


def _overview(summary: Row, folder: Path) -> Iterator[str]:
    """What concerns all the instances."""
    sections = summary["instances"]
    for failure in summary["failures"]:
        yield f'<p class="failures">Failed: {html_text(failure["job"])}: {html_text(failure["error"])}</p>'
    if len(sections) > 1:
        yield f"<h2>Shares of the prophet</h2>{html_table(tables.overview_table(sections))}"
    if summary.get("benchmark"):
        panel = figures.Panel("Performance profiles", 3.8, figures.draw_profiles, summary)
        write_bytes(folder / "profiles.png", figures.picture([panel]), overwrite=True)
        yield f"<h2>Scores on the tasks</h2>{html_table(tables.task_table(summary))}{_image(panel)}"


def write_report(summary: Row, folder: Path) -> None:
    """Write the page and its tables, and figure.png if there is one instance."""
    sections = summary["instances"]
    verdicts, parts, latex, agent_rows = [], list(_overview(summary, folder)), "", []
    for section in sections:
        name, under = section["instance"], tables.agents_under(section)
        main, panels = {**section, "policies": tables.main_rows(section)}, figures.panels(section, under)
        verdict = f"{name}: " * (len(sections) > 1) + tables.conclusion(section)
        verdicts.append(f"<p><strong>{html_text(verdict)}</strong></p>")
        parts += [f"<h2>{html_text(name or 'Instance')}</h2>", as_html(main)]
        if section["runs"]:
            parts.append(html_table(tables.training_table(section)))
        parts += ['<div class="panels">', *map(_image, panels), "</div>"]
        latex += "".join(_latex(heading(section), table) for table in results_tables(main))
        for at, (policy, agents) in enumerate(under.items()):
            parts.append(_agents(policy, agents, at == 0))
            agent_rows += agents.assign(instance=name, policy=policy).to_dict("records")
            if at == 0:
                latex += _latex(f"The agents under {policy}", tables.agent_table(agents))
        if len(sections) == 1:
            write_bytes(folder / "figure.png", figures.picture(panels), overwrite=True)
    files = {
        "results.csv": csv_text([_csv_row(each, row) for each in sections for row in each["policies"]]),
        "results.tex": latex,
        "agents.csv": csv_text(agent_rows, ["instance", "policy", *AGENT_KEYS]),
    }
    files["report.html"] = f"""<!doctype html><html lang="en"><head><meta charset="utf-8">
<title>contract-env report</title><meta name="viewport" content="width=device-width, initial-scale=1">
<style>{STYLE}</style></head><body><h1>Policies against the prophet</h1>
{"".join(verdicts)}
<p class="aside">Tables: {", ".join(map(_link, files, files.values()))}.</p>
{"".join(parts)}
<h2>Key</h2><ul class="aside"><li>{"<li>".join(KEY)}</ul></body></html>
"""
    for name, text in files.items():
        write_text(folder / name, text, overwrite=True)


def _is_training(folder: Path) -> bool:
    return (folder / "run.json").exists() or (folder / "sweep.json").exists()


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise now what writing an evaluation there would, so that none is wasted."""
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
    if not os.access(f"{nearest}/", os.W_OK):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another --out")
    if _is_training(folder):
        raise InputError(f"{folder}: holds a run or a sweep, with results of its own; choose another --out")
    for name in FILES:
        check_writable(folder / name, overwrite=overwrite)


def write_evaluation(results: dict[str, Any], folder: Path, overwrite: bool) -> None:
    write_json(folder / RESULTS, results, overwrite=overwrite)
    report_on(folder)


def report_on(folder: Path) -> Any:
    """Write the report of the run, sweep or evaluation in a folder. Returns its summary."""
    folder = folder.expanduser()
    path = folder / RESULTS
    if _is_training(folder) or not path.is_file():
        from contract_train.sweeps import read_summary

        summary, instance = read_summary(folder), folder / "instance.json"
        if instance.is_file():  # An earlier release kept the names, and what was made up, only there.
            section, loaded = summary["instances"][0], load_instance(instance)
            section["notes"] = list(filter(None, dict.fromkeys([*section["notes"], synthetic_note(loaded)])))
            if offers := section["runs"][0]["offers"]:
                offers["names"] = loaded.names
        write_report(summary, folder)
        return summary
    results = read_document(path)
    try:
        if results["format"] <= FORMAT:
            return write_report({"instances": [{**results, "runs": []}], "failures": []}, folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is no evaluation's results, or is damaged: {error!r:.80}") from None
    raise InputError(f"{path}: format {results['format']} is from a later release; upgrade contract-env")
