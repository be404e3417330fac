"""The results of an evaluation as a table. Results come as the dict that `evaluate --json` prints."""

from collections.abc import Mapping
from typing import Any

from contract_cli.terminal import plain, print_table

NONE = "-"


def interval(mean: float | None, low: float | None, high: float | None, form: str = ".3f") -> str:
    """A mean with its interval; the mean alone if that has no width."""
    if mean is None or low is None or high is None:
        return NONE
    return f"{mean:{form}}" if low == high else f"{mean:{form}} [{low:{form}}, {high:{form}}]"


def ratio(row: Mapping[str, Any], key: str, form: str = ".3f") -> str:
    return interval(row[key], row[f"{key}_low"], row[f"{key}_high"], form)


def heading(results: Mapping[str, Any]) -> str:
    """One line on what was evaluated, and how."""
    how = f"{results['episodes']:,} episodes, seed {results['seed']}"
    if results["enumerated"]:
        exact = all(row["exact"] for row in results["policies"])
        how = "every realisation" if exact else f"every realisation, with chance sampled over {how}"
    name = results["instance"] or "Instance"
    agents = f"{results['agents']:,} agent{'s' * (results['agents'] > 1)}"
    return f"{name}: {agents} in {results['order']} order; {how}"


def notes(results: Mapping[str, Any]) -> list[str]:
    own = [f"{row['name']}: {note}" for row in results["policies"] for note in row["notes"]]
    return [*results["notes"], *own]


def results_table(results: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    prophet, online = results["prophet"], results["online"]
    headers = ["policy", "utility", "of prophet", "ratio", "of online", "paid", "team", "riders", "safe"]
    rows = [["prophet", interval(prophet["mean"], prophet["low"], prophet["high"], "#.4g")]]
    if online:
        rows.append(
            ["online optimum", interval(online["value"], online["value"], online["upper_bound"], "#.4g")]
        )
    for row in results["policies"]:
        rows.append(
            [
                row["name"],
                interval(row["mean"], row["low"], row["high"], "#.4g"),
                ratio(row, "share"),
                NONE if row["competitive_ratio"] is None else f"{row['competitive_ratio']:.2f}",
                ratio(row, "online_share"),
                f"{row['share_paid']:.2f}",
                f"{row['team_size']:.1f}",
                f"{row['free_riders']:.2f}",
                "yes" if row["safe"] else "no",
            ]
        )
    shown = [at for at, header in enumerate(headers) if online or header != "of online"]
    return [headers[at] for at in shown], [[row[at] if at < len(row) else "" for at in shown] for row in rows]


def print_results(results: Mapping[str, Any]) -> None:
    print(plain(heading(results)), end="\n\n")
    print_table(*results_table(results))
    print(
        "\nBrackets are 95% intervals; the online optimum's is a proven bound."
        if results["online"] and not results["online"]["exact"]
        else "\nBrackets are 95% intervals."
    )
    for note in notes(results):
        print(plain(note))
