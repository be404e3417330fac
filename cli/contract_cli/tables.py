"""Results as tables and sentences. Results come as the dict that `evaluate --json` prints.

Results that were stored by an earlier release lack the keys that are read here with `get`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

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


Section = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]


def seeds_of(section: Section) -> dict[str, list[Section]]:
    """For each trained variant, the results of its seeds."""
    by_name = {row["name"]: row for row in section["policies"]}
    groups: dict[str, list[Section]] = {}
    for run in section["runs"]:
        groups.setdefault(run["training"]["variant"], []).append(by_name[run["training"]["agent"]])
    return groups


def main_rows(section: Section) -> list[Section]:
    """The baselines and the variants, without the single seeds."""
    seeds = {run["training"]["agent"] for run in section["runs"]} - seeds_of(section).keys()
    return [row for row in section["policies"] if row["name"] not in seeds]


def policy_table(section: Section) -> Table:
    return results_table({**section, "policies": main_rows(section)})


def _teacher_steps(training: Section) -> str:
    steps = training.get("teacher_steps")
    return f"{steps:,}" if steps else "not counted" if training["warm_start"] else NONE


def task_table(sections: list[Any]) -> Table:
    """A row for each task and a column for each variant, and last their interquartile means."""
    from contract_train.sweeps import task_scores

    scores = task_scores(sections)
    means = [scored.means for scored in scores.values()]
    rows = [[id, *(f"{each[id].mean:z.2f}" for each in means)] for id in means[0]]
    return ["task", *scores], [
        *rows,
        ["interquartile mean", *(f"{each.iqm:z.2f}" for each in scores.values())],
    ]


def conclusion(section: Section) -> str:
    """One sentence on the best policy."""
    from contract_env.common import TOLERANCE, money

    rows = sorted(
        (row for row in main_rows(section) if row["share"] is not None), key=lambda row: -row["mean"]
    )
    if not rows:
        return "Nothing can be earned here." if section["policies"] else "No policy was played."
    best, lead = rows[0], rows[0]["lead"][rows[1]["name"]] if len(rows) > 1 else None
    kept = money(best["mean"], section["prophet"]["mean"])
    earns = f"keeps {kept} on average, {best['share']:.1%} of what the prophet keeps"
    if lead is None:
        return f"{label(best)} {earns}."
    against = "ahead of" if lead["low"] > TOLERANCE else "and cannot be told apart from"
    return f"The best here is {label(best)}: it {earns}, {against} {label(rows[1])}."


def training_table(section: Section) -> Table:
    """Each variant: how it was trained, its spread over seeds, and its paired lead over the best baseline."""
    groups, rows = seeds_of(section), []
    best = max(
        (row for row in main_rows(section) if row["name"] not in groups),
        key=lambda row: row["mean"],
        default=None,
    )
    for row in main_rows(section):
        if row["name"] in groups:
            runs = [run["training"] for run in section["runs"] if run["training"]["variant"] == row["name"]]
            shares = [seed["share"] for seed in groups[row["name"]] if seed["share"] is not None]
            lead = best and row["lead"][best["name"]]
            rows.append(
                [
                    label(row),
                    f"{max(run.get('total_steps', run['steps']) for run in runs):,}",
                    _teacher_steps(runs[0]),
                    f"{max(run['seconds'] for run in runs):.0f}",
                    str(len(runs)),
                    f"{min(shares):.3f} to {max(shares):.3f}" if len(shares) > 1 else NONE,
                    interval(lead["mean"], lead["low"], lead["high"], "+.3f") if lead else NONE,
                ]
            )
    lead_over = f"lead over {best['name']}" if best else "lead"
    return ["agent", "steps", "teacher's steps", "seconds", "seeds", "share by seed", lead_over], rows


def _ceiling(section: Section) -> str:
    ceiling = section.get("ceiling")
    return f"{ceiling['share']:.3f} ({ceiling['kind']})" if ceiling and ceiling["share"] is not None else NONE


def overview_table(sections: list[Section]) -> Table:
    """Shares of the prophet: a row for each instance, and a column for each policy and for the ceiling."""
    shown = [{label(row): row for row in main_rows(section)} for section in sections]
    names = list(dict.fromkeys(name for rows in sorted(shown, key=len, reverse=True) for name in rows))
    ceilings = any(section.get("ceiling") for section in sections)
    return ["instance", *names, *["ceiling"] * ceilings], [
        [
            section["instance"],
            *(ratio(rows[name], "share") if name in rows else NONE for name in names),
            *[_ceiling(section)] * ceilings,
        ]
        for section, rows in zip(sections, shown, strict=True)
    ]


MOST_ROWS = 200


class AgentRates(NamedTuple):
    """The rates are None where there is nothing to take a part of."""

    agent: int
    name: str | None
    value: float
    cost: float
    times_active: float
    hire_rate: float | None
    mean_share: float | None
    free_ride_rate: float | None

    @property
    def label(self) -> str:
        return self.name or f"agent {self.agent}"


def profiles(section: Section) -> dict[str, Section]:
    """What `offer_profile` gave for each policy that has one, the best policy first."""
    found = {
        run["training"]["agent"]: run["offers"] for run in section["runs"] if run["offers"]
    } | section.get("profiles", {})
    ranked = sorted(section["policies"], key=lambda row: -row["mean"])
    return {row["name"]: found[row["name"]] for row in ranked if row["name"] in found}


def agents_of(profile: Section) -> list[AgentRates]:
    """Profiles of an earlier release have counts alone, and no names."""
    counts: list[Any] = list(zip(profile["active"], profile["hired"], profile["worked"], strict=True))
    hired = profile.get("hire_rate") or [hired / active if active else None for active, hired, _ in counts]
    riding = profile.get("free_ride_rate") or [
        max(0, 1 - worked / hired) if hired else None for _, hired, worked in counts
    ]
    shares = [share or None for share in profile["mean_contract"]]
    names = profile.get("names") or [None] * len(counts)
    columns = zip(
        names, profile["value"], profile["cost"], profile["active"], hired, shares, riding, strict=True
    )
    return [AgentRates(at, *row) for at, row in enumerate(columns)]


def most_hired(profile: Section, count: int) -> list[AgentRates]:
    """Everyone if they fit, and else those who are hired in the most episodes. They keep their order."""
    agents = agents_of(profile)
    if len(agents) <= count:
        return agents
    ranked = sorted(agents, key=lambda agent: -profile["hired"][agent.agent])[:count]
    return sorted([agent for agent in ranked if agent.hire_rate] or ranked)


def agent_table(profile: Section) -> Table:
    from contract_env.common import NONE, money, offer_percent

    def rate(value: float | None) -> str:
        return NONE if value is None else "<1%" if 0 < value < 0.005 else f"{value:.0%}"

    return ["agent", "hired", "mean share", "rides free", "value", "cost", "times active"], [
        [
            agent.label,
            rate(agent.hire_rate),
            offer_percent(agent.mean_share),
            rate(agent.free_ride_rate),
            *map(money, (agent.value, agent.cost, agent.times_active)),
        ]
        for agent in most_hired(profile, MOST_ROWS)
    ]
