"""The commands about the paper's bounds: `reproduce` and `search`."""

import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

from contract_cli.options import POLICY, Overwrite, Seed, Trust
from contract_cli.terminal import plain, print_table, progress_bars, say

app = Typer()


@app.command()
def reproduce(
    out: Annotated[Path | None, Option(help="A folder for the two plots and claims.json.")] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Check the paper's claims. The exit status is 1 if any fails."""
    from contract_baselines.paper import METHODS, reproduce

    with progress_bars():
        report = reproduce(out, seed=seed, overwrite=overwrite)
    headers = ["verdict", "claim", "paper", "ours", "method"]
    rows = [["ok" if c.holds else "FAILED", c.name, c.paper, c.ours, c.method] for c in report.claims]
    print_table(headers, rows, left=len(headers))
    say(*(f"{method}: {rule}." for method, rule in METHODS.items()), "")
    files = "Add --out DIR for the plots." if out is None else f"The plots are in {plain(out)}."
    say(f"{len(rows) - len(report.failed)} of {len(rows)} rows pass. {files}")
    if report.failed:
        raise Exit(1)


ENDINGS = {
    "effort": "its effort was spent",
    "time": "its minutes ran out, so the seed alone will not repeat it",
    "interrupt": "it was interrupted",
}
SECONDS_BETWEEN_LINES = 10


@app.command()
def search(
    reward: Annotated[
        str, Option(help="The class of reward: additive, unit_demand, k_demand, coverage or xos.")
    ],
    agents: Annotated[int, Option(help="The number of agents, up to 10.")],
    out: Annotated[Path, Option(help="The instance file to write: .yaml or .json.")],
    against: Annotated[
        str,
        Option(
            "--against",
            "--policy",
            help=f"The policy to beat. The words online and safe mean the best such policy. {POLICY}",
        ),
    ] = "online",
    k: Annotated[int, Option(help="For k_demand: the reward is the sum of the k largest values.")] = 2,
    seed: Seed = 0,
    start: Annotated[
        str | None, Option(help="A file or registered id to start the search from. [default: random starts]")
    ] = None,
    effort: Annotated[
        float, Option(help="How much work to spend. An effort of 1 takes two or three minutes.")
    ] = 1.0,
    minutes: Annotated[float, Option(help="Stop after this long, even with effort left.")] = 4.0,
    overwrite: Overwrite = False,
    trust: Trust = False,
) -> None:
    """Search for a hard instance. That is one on which the prophet is far ahead of the policy."""
    from contract_baselines.evaluation import PolicyOpponent
    from contract_env.solvers import BEST_POLICIES, search_hard

    with progress_bars() as report:
        printed = time.monotonic()

        def progress(done: float, ratio: float) -> None:
            nonlocal printed
            report("search", round(1000 * done), 1000)
            if time.monotonic() - printed >= SECONDS_BETWEEN_LINES:
                printed = time.monotonic()
                print(f"{done:4.0%}  best so far {ratio:.5g}, not yet certified", file=sys.stderr)

        found = search_hard(
            reward.replace("-", "_"),
            agents,
            against=against if against in BEST_POLICIES else PolicyOpponent(against, trust),
            k=k,
            seed=seed,
            start=start,
            effort=effort,
            minutes=minutes,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    record, ratio = found.document["metadata"]["search"], found.ratio
    rival = f"the best {against} policy" if against in BEST_POLICIES else plain(against)
    how = "certified in exact fractions" if record["certified"] else "sampled on a fresh seed"
    figure = f"{ratio.mean:.6f}" if ratio else "unbounded, since the policy earns nothing"
    if ratio and not ratio.exact:
        figure += f" (95% interval {ratio.low:.6g} to {ratio.high:.6g})"
    origin = (
        "random instances, not from a known construction"
        if start is None
        else f"the known instance {plain(start)}"
    )
    print(f"Ratio of the prophet to {rival}: {figure}, {how}.")
    print(f"Started from {origin}.")
    print(f"Tried {record['tried']:,} instances with seed {seed}, until {ENDINGS[record['ended_by']]}.")
    print(f"Saved {plain(out)}.")
