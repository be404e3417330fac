"""Which columns of a list of edges hold the two nodes and the weight."""

import re
from itertools import combinations

from contract_env.errors import InputError
from contract_env.instances.importers.cells import Row, cell_at
from contract_env.instances.importers.edge_header import SOURCES, TARGETS, end_word
from contract_env.instances.importers.edge_list import is_whole
from contract_env.instances.importers.edge_rows import Attribute
from contract_env.instances.importers.headers import key, locate, title
from contract_env.instances.importers.numbers import is_number
from contract_env.instances.importers.source import Request

ROLES = ("source", "target", "weight")
_WEIGHTS = ("weight", "weights", "w", "value")
_INDEXES = ("", "id", "index", "no", "nr", "edge", "edge id", "row", "unnamed 0")
_SETTLE = "name the nodes' columns with --column source=N --column target=N"
_WIDEST = 12


class _Column:
    def __init__(self, rows: list[Row], at: int) -> None:
        self.cells = [cell_at(row, at) for _, row in rows]
        self.values = set(self.cells)
        self.full = "" not in self.values and not isinstance(self.cells[0], Attribute)
        self.numeric = all(is_number(cell) for cell in self.cells[:1000] if cell)
        self.whole = all(map(is_whole, self.values))
        self.unique = len(self.values) == len(rows)

    def counts(self) -> bool:
        """Whether it numbers the rows, as 7, 8, 9 and e1, e2, e3 do."""
        digits = (re.sub(r"^\D+", "", cell) for cell in self.cells)
        numbers = [int(number) for number in digits if is_whole(number)] if self.unique else []
        return len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(self.cells)))

    def overlap(self, other: "_Column") -> float:
        """Both ends of the edges draw from the same nodes."""
        shared = len(self.values & other.values)
        return 0 if self.cells == other.cells else shared / (len(self.values) + len(other.values) - shared)


def choose_columns(header: list[str] | None, rows: list[Row], request: Request) -> list[int]:
    """The columns of the source, the target and any weight."""
    width = max(len(header or ()), *(len(row) for _, row in rows))
    titles = [*(header or ()), *[""] * (width - len(header or ()))]
    chosen = {role: locate(wanted, titles)[0] for role in ROLES for wanted in request.chosen(role)}
    ignored = {at for wanted in request.ignore or () for at in locate(wanted, titles)}
    free = [at for at in range(width) if at not in ignored and at != chosen.get("weight")]
    if ("source" in chosen) != ("target" in chosen) or len(set(chosen.values())) < len(chosen):
        raise InputError("columns: give both source and target, and a column of its own to each role")
    if "source" in chosen:
        ends = [chosen["source"], chosen["target"]]
    elif len(free) <= 2:
        ends = _named(titles, free) or [*free, width, width + 1][:2]
    else:
        ends = _named(titles, free) or _by_content(titles if header else None, rows, free[:_WIDEST], request)
    weight = [chosen["weight"]] if "weight" in chosen else _weight(titles, rows, free, ends, request)
    used = ends + weight[: request.reward == "graphic" and request.value is None]
    request.reading.roles |= {
        role: title(titles, at) for role, at in zip(ROLES, used, strict=False) if at < width
    }
    request.reading.left_out += [
        f"{'the column ' if titles[at] else ''}{title(titles, at)}" for at in range(width) if at not in used
    ]
    return ends + weight


def _named(titles: list[str], free: list[int]) -> list[int] | None:
    found = [[at for at in free if end_word(titles[at]) in words] for words in (SOURCES, TARGETS)]
    return [found[0][0], found[1][0]] if all(found) else None


def _by_content(header: list[str] | None, rows: list[Row], free: list[int], request: Request) -> list[int]:
    """The first two columns, unless the first is an index, or two others share their values instead."""
    columns = {at: _Column(rows, at) for at in free}
    if header and not header[free[0]] and columns[free[0]].unique:
        return free[1:3] if len(free) == 3 else _by_content(header, rows, free[1:], request)
    first, second, third = (columns[at] for at in free[:3])
    if first.overlap(second) == 0:
        worded = [at for at in free if columns[at].full and not columns[at].numeric]
        pairs = [(columns[u].overlap(columns[v]), -u, -v) for u, v in combinations(worded, 2)]
        if pairs and (best := max(pairs))[0] > 0:
            return _moved([-best[1], -best[2]], header, request)
    alike = second.full and third.full and (second.numeric, second.whole) == (third.numeric, third.whole)
    if not alike or (second.numeric and not second.whole) or (header and key(header[free[2]]) in _WEIGHTS):
        return free[:2]
    here, there = first.overlap(second), second.overlap(third)
    if header and first.unique and key(header[free[0]]) in _INDEXES and end_word(header[free[1]]):
        return _moved(free[1:3], header, request)
    if here == 0 and (first.numeric != second.numeric or first.counts()) and not second.numeric:
        if first.unique:
            return _moved(free[1:3], header, request)
    elif here == 0 and there > 0 and (first.unique or not first.whole) and len(third.values) > 1:
        if header:
            return _moved(free[1:3], header, request)
        if there > 0.25:
            raise InputError(f"column 1 could number the edges or hold their nodes; {_SETTLE}")
    if first.counts() and first.whole and second.whole and (there >= here or header) and len(rows) > 2:
        if header and there > 2 * here:
            return _moved(free[1:3], header, request)
        if header and there >= here:
            raise InputError(
                f"{title(header, free[0])} could number the edges or hold their nodes; {_SETTLE}"
            )
        if there >= here and len(third.values) > 1:
            request.warn(f"column 1 was read as nodes, but it could number the edges; {_SETTLE}")
    elif not second.numeric and second.values & third.values and here > 0:
        raise InputError(f"three columns hold nodes; give --layout adjacency, or {_SETTLE}")
    return free[:2]


def _moved(ends: list[int], header: list[str] | None, request: Request) -> list[int]:
    if header is None:
        request.warn(f"took the nodes from columns {ends[0] + 1} and {ends[1] + 1}; to be sure, {_SETTLE}")
    return ends


def _weight(
    titles: list[str], rows: list[Row], free: list[int], ends: list[int], request: Request
) -> list[int]:
    rest = [at for at in free if at not in ends]
    if named := [at for at in rest if key(titles[at]) in _WEIGHTS]:
        return named[:1]
    rest = [at for at in rest if at > min(ends) and not (titles[at] and key(titles[at]) in _INDEXES)]
    numeric = [at for at in rest if titles[at] and is_number(cell_at(rows[0][1], at))]
    if len(numeric) > 1 and request.reward == "graphic" and request.value is None:
        raise InputError(
            f"both {title(titles, numeric[0])} and {title(titles, numeric[1])} could be the weight; "
            "choose with --column weight=HEADER, or give --value"
        )
    return (numeric or rest)[:1]
