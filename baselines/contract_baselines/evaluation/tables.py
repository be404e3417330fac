"""The table of an evaluation and its notes, for terminals, reports and notebooks alike.

Results come as the dict that `evaluate --json` prints. Those that an earlier release stored lack the keys
that are read here with `get`.
"""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

from contract_env.common import NONE, fixed, money, plain, plus_minus

Row = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]
"""The headers, and rows of text."""
INTERVALS = "Each ± gives a 95% interval"
CEILINGS = {
    "exact": "the exact online optimum",
    "bracket": "a proven upper bound on the online optimum",
    "relaxation": "an upper bound by information relaxation",
    "prophet": "the prophet; evaluate --bound may find a lower one",
}


def tabulated(rows: list[dict[str, str]]) -> Table:
    """A column for each key that some row has a figure for."""
    keys = dict.fromkeys(key for row in rows for key in row)
    headers = [key for key in keys if any(row.get(key, NONE) != NONE for row in rows)]
    return headers, [[row.get(key, "") for key in headers] for row in rows]


def interval(row: Row, key: str = "mean", like: float | None = None, sign: str = "-") -> str:
    """A figure of a row with its interval, as `plus_minus` writes it."""
    if row.get(key) is None:
        return NONE
    low, high = (row[end if key == "mean" else f"{key}_{end}"] for end in ("low", "high"))
    return plus_minus(row[key], low, high, like, sign)


def in_full(found: Any) -> str:
    """An estimate of a share or a score, as in 0.946 ± 0.004."""
    return plus_minus(found.mean, found.low, found.high)


def label(row: Row) -> str:
    return f"{row['name']}{' (taught)' * row.get('taught', False)}"


def heading(results: Row) -> str:
    """One line on what was evaluated, and how."""
    over = f" over {results['instances']:,} drawn instances" if results.get("instances") else ""
    how = f"{results['episodes']:,} episodes{over}, seed {results['seed']}"
    if results["enumerated"]:
        exact = all(row["exact"] for row in results["policies"])
        how = "every realisation" if exact else f"every realisation, with chance sampled over {how}"
    rules = ", safe offers only" * results.get("safe", False)
    rules += ", offers may be declined" * results.get("declines", False)
    rules += ", worst equilibrium" * (results.get("selection") == "worst")
    agents = f"{results['agents']:,} agent{'s' * (results['agents'] > 1)}"
    return f"{results['instance'] or 'Instance'}: {agents} in {results['order']} order{rules}; {how}"


def notes(results: Row) -> list[str]:
    """What the intervals and the ceiling mean, and then the results' own notes."""
    policies, over = (
        results["policies"],
        ", which covers the draw of instances" * bool(results.get("instances")),
    )
    sampled = not all(row["exact"] for row in (results["prophet"], *policies))
    lines = [f"{INTERVALS}{over}."] * sampled
    if any(row.get("seeds", 1) > 1 for row in policies):
        lines.append("An agent's row is the mean over its training seeds, and its interval covers them too.")
    elif any(row["name"].endswith(", seed 1") for row in policies):
        lines.append("An agent's row is the mean over its seeds; its interval leaves out their spread.")
    if ceiling := results.get("ceiling"):
        kind = ceiling["kind"]
        sampled = ceiling.get("sampled", kind == "relaxation") and kind != "prophet"
        lines.append(
            f"The ceiling is {CEILINGS[kind]}. No {'safe' if results.get('safe') else 'online'} policy "
            "earns more. The gap to it is a share of the prophet, counted from the low end of any interval."
            + " The ceiling rests on a sample, so it is an upper confidence limit."
            * sampled
        )
    own = (f"{row['name']}: {note}" for row in policies for note in row["notes"])
    return [*lines, *results["notes"], *own]


def results_tables(results: Row) -> list[Table]:
    """Two tables, so that each fits a terminal: what the policies and the yardsticks earn, and the rest."""
    prophet, online, ceiling = results["prophet"], results["online"], results.get("ceiling")
    like = prophet["mean"]
    earned, rest = [{"policy": "prophet", "utility": interval(prophet, like=like)}], []
    if online:
        ends = dict.fromkeys(money(online[end], like) for end in ("value", "upper_bound"))
        earned.append({"policy": "online optimum", "utility": " to ".join(ends)})
    if ceiling and ceiling["kind"] != "prophet":
        if not online or ceiling["kind"] == "relaxation":
            earned.append({"policy": "online ceiling", "utility": f"at most {money(ceiling['value'], like)}"})
        exact = ceiling["kind"] == "exact" and prophet["exact"]
        earned[-1]["share of prophet"] = "at most " * (not exact) + fixed(ceiling["share"], 3)
    for row in results["policies"]:
        earned.append(
            {
                "policy": label(row),
                "utility": interval(row, like=like),
                "share of prophet": interval(row, "share"),
                "gap to ceiling": fixed(row.get("left"), 3),
            }
        )
        rest.append(
            {
                "policy": label(row),
                "competitive ratio": fixed(row["competitive_ratio"], 2),
                "mean share by instance": interval(row, "mean_share"),
                "share of online optimum": interval(row, "online_share"),
                "total share paid": fixed(row["share_paid"], 2),
                "agents hired": fixed(row["team_size"], 1),
                "free riders": fixed(row["free_riders"], 2),
                "always safe": "yes" if row["safe"] else "no",
                "seconds to build": money(row.get("seconds"), digits=2),
            }
        )
    return [tabulated(rows) for rows in (earned, rest) if rows]


def html_text(text: object) -> str:
    return escape(plain(text))


def html_table(table: Table) -> str:
    """Each interval is marked `small`, so that a narrow page can put it below its mean."""
    import pandas as pd

    frame = pd.DataFrame(table[1], columns=map(html_text, table[0])).map(html_text)
    cells = frame.to_html(index=False, border=0, escape=False)
    marked = re.sub(r" (± [\d.,e-]+|\([\d.,e-]+ to [\d.,e-]+\))<", r" <small>\1</small><", cells)
    return f'<div class="wide">{marked}</div>'


def as_html(results: Row) -> str:
    """The tables with their heading and notes. A notebook is told not to read dollar signs as mathematics."""
    title, *below = (f"<p>{html_text(line)}</p>" for line in (heading(results), *notes(results)))
    parts = title, *map(html_table, results_tables(results)), *below
    return f'<div class="results tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
