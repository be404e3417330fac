"""Which columns of a list of edges hold the two nodes and the weight."""

import re
from itertools import combinations
from operator import eq

from contract_env.errors import InputError
from contract_env.importers.graphs.edge_header import SOURCES, TARGETS, end_word, look
from contract_env.importers.graphs.edge_list import is_whole
from contract_env.importers.graphs.edge_rows import Attribute
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Row, cell_at
from contract_env.importers.tables.headers import key, locate, title
from contract_env.importers.tables.numbers import is_number

ROLES = ("source", "target", "weight")
_WEIGHTS = ("weight", "weights", "w", "value")
_INDEXES = ("", "id", "index", "no", "nr", "edge", "edge id", "row")
_SETTLE = "name the nodes' columns with --column source=N --column target=N"
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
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

    def looks(self) -> set[tuple[bool, ...]]:
        return set(map(look, self.cells[:1000]))

    def overlap(self, other: "_Column") -> float:
        """Both ends of the edges draw from the same nodes."""
        shared = len(self.values & other.values)
        return 0 if self.cells == other.cells else shared / (len(self.values) + len(other.values) - shared)


def choose_columns(header: list[str] | None, rows: list[Row], request: ImportOptions) -> list[int]:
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
    for at in range(width) if request.reward == "graphic" else ():
        if at not in {*ends, *ignored, *chosen.values()} and re.match(
            "cost|price|fee|prob|chance", key(titles[at])
        ):
            read = "read as what an edge is worth" if at in used else "left out"
            request.warn(
                f"{title(titles, at)} was {read}: costs and probabilities come from GraphML or GML alone. "
                "Settle it with --column weight=HEADER or --ignore HEADER"
            )
    request.reading.roles |= {
        role: title(titles, at) for role, at in zip(ROLES, used, strict=False) if at < width
    }
    request.reading.left_out += [
        f"{'the column ' if titles[at] else ''}{title(titles, at)}" for at in range(width) if at not in used
    ]
    return ends + weight


def stated_direction(header: list[str], rows: list[Row], request: ImportOptions) -> bool | None:
    """What a column says of every edge, as Gephi's `Type` does."""
    for at, heading in enumerate(header):
        words = _DIRECTIONS | (_FLAGS if "directed" in key(heading).split() else {})
        said = {words.get(cell_at(row, at).casefold()) for _, row in rows}
        if None not in said and request.directed is None and request.reward != "graphic":
            if len(said) > 1:
                raise InputError("some edges are directed and some are not; give --directed or --undirected")
            return said.pop()
    return None


def _named(titles: list[str], free: list[int]) -> list[int] | None:
    found = [[at for at in free if end_word(titles[at]) in words] for words in (SOURCES, TARGETS)]
    return [found[0][0], found[1][0]] if all(found) else None


def _by_content(
    header: list[str] | None, rows: list[Row], free: list[int], request: ImportOptions
) -> list[int]:
    """The first two columns, unless the first is an index, or two others share their values instead."""
    columns = {at: _Column(rows, at) for at in free}
    if header and not header[free[0]] and columns[free[0]].unique:
        return free[1:3] if len(free) == 3 else _by_content(header, rows, free[1:], request)
    first, second, third = (columns[at] for at in free[:3])
    if first.overlap(second) == 0:
        worded = [at for at in free if columns[at].full and not columns[at].numeric]
        pairs = [(columns[u].overlap(columns[v]), -u, -v) for u, v in combinations(worded, 2)]
        if pairs and (best := max(pairs))[0] > 0:
            return _moved([-best[1], -best[2]], request, sure=header is not None)
    alike = second.full and third.full and (second.numeric, second.whole) == (third.numeric, third.whole)
    if not alike or (second.numeric and not second.whole) or (header and key(header[free[2]]) in _WEIGHTS):
        return free[:2]
    indexed = header is not None and first.unique and key(header[free[0]]) in _INDEXES
    decide = _among_numbers if second.numeric else _among_words
    sure = decide(first, second, third, header is not None, indexed, request)
    return free[:2] if sure is None else _moved(free[1:3], request, sure=sure)


def _among_words(
    first: _Column, second: _Column, third: _Column, headed: bool, indexed: bool, request: ImportOptions
) -> bool | None:
    """None if the first column holds nodes, and otherwise whether it surely does not."""
    if first.overlap(second) > 0:
        if second.overlap(third) > 0:
            raise InputError(f"three columns hold nodes; give --layout adjacency, or {_SETTLE}")
        return None
    if indexed or (first.unique and (first.numeric or first.counts())):
        return headed
    return False if first.looks().isdisjoint(second.looks()) and second.looks() & third.looks() else None


def _among_numbers(
    first: _Column, second: _Column, third: _Column, headed: bool, indexed: bool, request: ImportOptions
) -> bool | None:
    """As `_among_words`. It is harder, since ids, nodes and weights may all be small whole numbers."""
    here, there = first.overlap(second), second.overlap(third)
    if indexed:
        return here == 0 or there > 2 * here or any(map(eq, first.cells, second.cells))
    stray = here == 0 and (first.unique or not first.whole) and len(third.values) > 1
    counting = first.whole and first.counts() and len(first.cells) > 2 and there >= here
    if headed and (stray or counting) and there > 2 * here:
        return True
    times = (
        here == 0 and there > 0.25 and len(first.cells) > 5 and not any(map(eq, second.cells, third.cells))
    )
    if times or (stray and (there > 0.25 or (headed and first.whole))) or (headed and counting):
        raise InputError(f"the first column could number or date the edges, or hold their nodes; {_SETTLE}")
    if counting and len(third.values) > 1:
        request.warn(f"the first column was read as nodes, but it could number the edges; {_SETTLE}")
    return None


def _moved(ends: list[int], request: ImportOptions, *, sure: bool) -> list[int]:
    if not sure:
        request.warn(f"took the nodes from columns {ends[0] + 1} and {ends[1] + 1}; to be sure, {_SETTLE}")
    return ends


def _weight(
    titles: list[str], rows: list[Row], free: list[int], ends: list[int], request: ImportOptions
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
