"""A report's tables as CSV and LaTeX."""

import csv
import io
from typing import Any

from contract_cli.reports.rows import Section, Table, policy_table
from contract_cli.tables import heading
from contract_cli.terminal import plain

LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "#$%&_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{
            "<": r"\textless{}",
            ">": r"\textgreater{}",
            "|": r"\textbar{}",
            "[": "{[}",
            "]": "{]}",
            "*": "{*}",
        },
    }
)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(sections: list[Section]) -> str:
    """A row for each policy and seed on each instance, with every number in full."""
    rows = [
        {
            **{key: section[key] for key in ("instance", "order", "episodes", "seed")},
            **{f"prophet_{key}": section["prophet"][key] for key in ("mean", "low", "high", "upper_bound")},
            **{key: value for key, value in row.items() if key not in ("lead", "notes")},
        }
        for section in sections
        for row in section["policies"]
    ]
    text = io.StringIO()
    csv.writer(text).writerows([*map(list, rows[:1]), *(map(_cell, row.values()) for row in rows)])
    return text.getvalue()


def _tabular(table: Table) -> str:
    header, *rows = (
        " & ".join(plain(cell).translate(LATEX) for cell in row) + r" \\" for row in [table[0], *table[1]]
    )
    columns = "l" + "r" * (len(table[0]) - 1)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    )


def as_latex(sections: list[Section]) -> str:
    """A plain `tabular` for each instance."""
    return "\n".join(
        f"% {plain(heading(section))}\n{_tabular(policy_table(section))}\n" for section in sections
    )
