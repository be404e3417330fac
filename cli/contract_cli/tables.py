"""The results of an evaluation as a table. Results come as the dict that `evaluate --json` prints.

Results that were stored by an earlier release lack the keys that are read here with `get`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from contract_cli.terminal import print_table, say

NONE = "-"
FIRST = ("policy", "utility", "of prophet", "left at most")
"""The columns of the first of `results_tables`."""
CEILINGS = {
    "exact": "the exact online optimum",
    "bracket": "the top of a proven bracket on the online optimum",
    "relaxation": "a bound by information relaxation",
    "prophet": "the prophet, the only one known here; evaluate --bound seeks a tighter one",
}


def _write(form: str | Callable[[float], str], value: float) -> str:
    return form(value) if callable(form) else format(value, form.replace(".", "z.", 1))


def interval(
    mean: float | None, low: float | None, high: float | None, form: str | Callable[[float], str] = ".3f"
) -> str:
    """A mean with its interval; the mean alone if that has no width."""
    if mean is None or low is None or high is None:
        return NONE
    middle, start, end = (_write(form, value) for value in (mean, low, high))
    return middle if low == high else f"{middle} [{start}, {end}]"


def ratio(row: Mapping[str, Any], key: str, form: str = ".3f") -> str:
    return interval(row[key], row[f"{key}_low"], row[f"{key}_high"], form)


def label(row: Mapping[str, Any]) -> str:
    return str(row["name"]) + " (taught)" * bool(row.get("taught"))


def heading(results: Mapping[str, Any]) -> str:
    """One line on what was evaluated, and how."""
    over = f" over {results['instances']:,} drawn instances" if results.get("instances") else ""
    how = f"{results['episodes']:,} episodes{over}, seed {results['seed']}"
    if results["enumerated"]:
        exact = all(row["exact"] for row in results["policies"])
        how = "every realisation" if exact else f"every realisation, with chance sampled over {how}"
    rules = ", safe offers only" * results.get("safe", False) + ", worst equilibrium" * (
        results.get("selection") == "worst"
    )
    name = results["instance"] or "Instance"
    agents = f"{results['agents']:,} agent{'s' * (results['agents'] > 1)}"
    return f"{name}: {agents} in {results['order']} order{rules}; {how}"


def notes(results: Mapping[str, Any]) -> list[str]:
    """What the brackets and the ceiling mean, and then the results' own notes."""
    cover = ", which cover the draw of instances" if results.get("instances") else ""
    proven = (
        "; the online optimum's is a proven bound"
        if results["online"] and not results["online"]["exact"]
        else ""
    )
    lines = [f"Brackets are 95% intervals{cover}{proven}."]
    if any(row.get("seeds", 1) > 1 for row in results["policies"]):
        lines.append("An agent's row is the mean over its training seeds, and its interval covers them too.")
    elif any(row["name"].endswith(", seed 1") for row in results["policies"]):
        lines.append(
            "An agent's row is the mean over its training seeds; its interval leaves out their spread."
        )
    if ceiling := results.get("ceiling"):
        sampled = ceiling.get("sampled", ceiling["kind"] == "relaxation") and ceiling["kind"] != "prophet"
        lines.append(
            f'"Left" is the most that a {"safe" if results.get("safe") else "better"} online policy '
            "could gain over that row, as a share of the prophet. "
            f"Its ceiling is {CEILINGS.get(ceiling['kind'], ceiling['kind'])}."
            + " It rests on a sample, so it is an upper confidence limit."
            * sampled
        )
    own = [f"{row['name']}: {note}" for row in results["policies"] for note in row["notes"]]
    return [*lines, *results["notes"], *own]


def _yardsticks(results: Mapping[str, Any], amount: Callable[[float], str]) -> list[dict[str, str]]:
    prophet, online, ceiling = results["prophet"], results["online"], results.get("ceiling")
    rows = [
        {"policy": "prophet", "utility": interval(prophet["mean"], prophet["low"], prophet["high"], amount)}
    ]
    if online:
        bracket = interval(online["value"], online["value"], online["upper_bound"], amount)
        rows.append({"policy": "online optimum", "utility": bracket})
    if ceiling and ceiling["kind"] != "prophet":
        if not online or ceiling["kind"] == "relaxation":
            rows.append({"policy": "online ceiling", "utility": f"at most {amount(ceiling['value'])}"})
        if ceiling["share"] is not None:
            exact = ceiling["kind"] == "exact" and prophet["exact"]
            rows[-1]["of prophet"] = "at most " * (not exact) + f"{ceiling['share']:.3f}"
    return rows


def results_table(results: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    from contract_env.common import fixed, money

    amount, policies = partial(money, like=results["prophet"]["mean"]), results["policies"]
    rows = [
        {
            "policy": label(row),
            "utility": interval(row["mean"], row["low"], row["high"], amount),
            "of prophet": ratio(row, "share"),
            "left at most": fixed(row.get("left"), 3),
            "ratio": fixed(row["competitive_ratio"], 2),
            "mean own share": ratio(row, "mean_share") if row.get("mean_share") is not None else NONE,
            "of online": ratio(row, "online_share"),
            "paid": fixed(row["share_paid"], 2),
            "team": fixed(row["team_size"], 1),
            "riders": fixed(row["free_riders"], 2),
            "safe": "yes" if row["safe"] else "no",
            "seconds to build": money(row.get("seconds"), digits=2),
        }
        for row in policies
    ]
    headers = [*FIRST[:3]]
    headers += [
        key
        for key in (rows[0] if rows else ())
        if key not in headers and any(row[key] != NONE for row in rows)
    ]
    return headers, [[row.get(key, "") for key in headers] for row in (*_yardsticks(results, amount), *rows)]


def results_tables(results: Mapping[str, Any]) -> list[tuple[list[str], list[list[str]]]]:
    """The same in two narrower tables: what each policy earns, and then the rest."""
    headers, rows = results_table(results)
    split = sum(header in FIRST for header in headers)
    first = headers[:split], [row[:split] for row in rows]
    rest = [row[:1] + row[split:] for row in rows if any(row[split:])]
    return [first, (headers[:1] + headers[split:], rest)] if rest else [first]


def print_results(results: Mapping[str, Any]) -> None:
    say(heading(results), "")
    for table in results_tables(results):
        print_table(*table)
        print()
    say(*notes(results))
