"""Results as a table in a notebook."""

from collections.abc import Callable, Iterable
from functools import partial
from html import escape

from contract_baselines.evaluation.results import Results
from contract_env.common import NONE, fixed, money, plain
from contract_env.statistics import Interval, with_interval

HEADERS = ("policy", "utility", "of prophet", "left at most", "paid", "team", "riders", "safe")


def _cell(found: Interval | None, write: Callable[[float], str]) -> str:
    return NONE if found is None else with_interval(found, write)


def _element(tag: str, text: str) -> str:
    # A notebook reads what stands between dollar signs as mathematics, unless told not to.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{escape(plain(text))}</{tag}>'


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>"


def as_html(results: Results) -> str:
    amount, share = partial(money, like=results.prophet.mean), partial(fixed, decimals=3)
    rows = [["prophet", _cell(results.prophet, amount)]]
    if (ceiling := results.ceiling) and ceiling.kind != "prophet":
        kind = "upper confidence limit" if ceiling.sampled else ceiling.kind
        rows.append([f"online ceiling ({kind})", amount(ceiling.value), share(ceiling.share)])
    for row in results.policies:
        team = fixed(row.share_paid.mean, 2), fixed(row.team_size.mean, 1), fixed(row.free_riders.mean, 2)
        earned = _cell(row.utility, amount), _cell(row.share, share), share(row.left)
        rows.append([row.name + " (taught)" * row.taught, *earned, *team, "yes" if row.safe else "no"])
    over = f" on {results.instances:,} instances" if results.instances else ""
    caption = f"{results.instance or 'Instance'}: {results.episodes:,} episodes{over}, {results.order} order"
    notes = ["Brackets are 95% intervals.", *results.notes]
    notes += [f"{row.name}: {note}" for row in results.policies for note in row.notes]
    body = "".join(_row("td", row + [""] * (len(HEADERS) - len(row))) for row in rows)
    table = f"{_element('caption', caption)}<thead>{_row('th', HEADERS)}</thead><tbody>{body}</tbody>"
    return f"<table>{table}</table>{''.join(_element('p', note) for note in notes)}"
