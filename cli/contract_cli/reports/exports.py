"""A report's tables as CSV and LaTeX."""

import re

from contract_cli.reports.agents import AgentRates, agent_table, agents_of, profiles
from contract_cli.reports.rows import Section, Table, policy_table
from contract_cli.tables import heading
from contract_env.common import csv_text, plain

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
