"""A report as one HTML page that needs no other file."""

import base64
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from contract_cli.reports.exports import as_csv, as_latex
from contract_cli.reports.figures import picture
from contract_cli.reports.rows import Section, Table, overview_table, policy_table, training_table
from contract_cli.tables import heading, notes
from contract_env.storage import write_bytes, write_text

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111827; background: #fff; margin: 2rem auto;
       max-width: 70rem; padding: 0 1rem; }
h2 { border-top: 1px solid #d1d5db; margin-top: 2.5rem; padding-top: 1rem; }
h2, p, li { overflow-wrap: anywhere; }
.wide { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .25rem .7rem; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
thead th { border-bottom: 1px solid #111827; }
tbody tr:hover { background: #f3f4f6; }
img { max-width: 100%; }
.aside { color: #4b5563; font-size: 14px; }
.failures { color: #991b1b; }
"""
KEY = (
    "Brackets are 95% intervals over realisations, paired between policies; for the online optimum they are "
    "proven bounds. A utility or a share without them did not vary, or is exact. “Of prophet” is a ratio of "
    "means, and “ratio” its inverse. “Paid” is the sum of the contracts, “team” the number hired, and "
    "“riders” those of them who do not work; the CSV has the intervals of these four. With several seeds an "
    "agent’s row is their mean, and its interval leaves out their spread."
)


def _table(table: Table) -> str:
    header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in table[0])
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>\n" for row in table[1])
    return f'<div class="wide"><table><thead><tr>{header}</tr></thead><tbody>\n{body}</tbody></table></div>'


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _section(section: Section, png: bytes) -> list[str]:
    title, _, method = heading(section).rpartition(": ")
    description = "Shares of the prophet, learning curves, and what the agent offers to whom"
    return [
        f'<h2>{escape(title)}</h2><p class="aside">{escape(method)}</p>',
        _table(policy_table(section)),
        _table(training_table(section)) if section["runs"] else "",
        *(f'<p class="aside">{escape(note)}</p>' for note in notes(section)),
        f'<img alt="{description}" src="{_data_url("image/png", png)}">',
    ]


def write_report(summary: Mapping[str, Any], folder: Path) -> Path:
    """Write report.html, results.csv and results.tex, and for one instance figure.png. Returns the page."""
    sections, failures = summary["instances"], summary["failures"]
    pictures = list(map(picture, sections))
    tables = {"results.csv": as_csv(sections), "results.tex": as_latex(sections)}
    links = (
        f'<a download="{name}" href="{_data_url("text/plain", text.encode(errors="replace"))}">{name}</a>'
        for name, text in tables.items()
    )
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>contract-env report</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<style>{STYLE}</style></head><body><h1>Policies against the prophet</h1>",
        f'<p class="aside">{KEY} Tables: {", ".join(links)}.</p>',
    ]
    if failures:
        items = "".join(f"<li>{escape(item['job'])}: {escape(item['error'])}</li>" for item in failures)
        parts.append(f'<h2>Failed jobs</h2><ul class="failures">{items}</ul>')
    if len(sections) > 1:
        parts += ["<h2>Shares of the prophet</h2>", _table(overview_table(sections))]
    for section, png in zip(sections, pictures, strict=True):
        parts += _section(section, png)
    for name, text in tables.items():
        write_text(folder / name, text, overwrite=True)
    if len(pictures) == 1:
        write_bytes(folder / "figure.png", pictures[0], overwrite=True)
    write_text(folder / "report.html", "\n".join([*parts, "</body></html>\n"]), overwrite=True)
    return folder / "report.html"
