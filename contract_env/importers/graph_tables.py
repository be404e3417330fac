"""Graphs as rows: lists of edges, adjacency lists and adjacency matrices."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations, islice
from operator import eq

import numpy as np

from contract_env.common.limits import MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.importers.graph_formats import Edge, Graph, words
from contract_env.importers.numbers import Cell, is_number, is_whole, read_amounts
from contract_env.importers.source import Reading, tidy, within
from contract_env.importers.tables import INDEXES, TOP, Table, key, locate, split_text, title

LAYOUTS = ("edges", "adjacency", "matrix")
WEIGHTS = ("weight", "weights", "w", "value")
_ENDS = ("from|source|src|tail", "to|target|dst|head")
_NO_NODE = re.compile(
    r"^(NA|NaN|nan|NULL|#?N/A|#[A-Z/0]+[!?]|--?|)$"  # A gap, as R, pandas and spreadsheets write it.
    r"""|^[#%*<\[]|^\(['"]|[>{}=;\t]|:$|(?<=\d): \d"""  # A comment, or a piece of other syntax.
    r"|(?<=^\d)\.(?=\d+$)"  # A weight.
)
_COUNT = re.compile(
    r"(?:edges|links|arcs) *[:=] *([\d,]+)|\b([\d,]{1,24}) (?:edges|links|arcs)\b(?![:= ]*\d)"
    r"|\A%.*\n% *(\d+)[ \d]*\n"
)
"""The number of edges, as a comment in words or KONECT's second line gives it."""
_ENTRIES = {"": "0", "-": "0", "false": "0", "x": "1", "true": "1"}


def split_lines(text: str) -> tuple[Table, str]:
    """The rows of a graph's text, and the comments above them in lower case."""
    within(text.count("\n") + 1, "lines", MAX_ENTRIES)
    comments = re.findall(r"\A(?:[ \t]*+(?:[#%].*)?(?:\n|\Z))*+", text)[0]
    # Further down, a line such as `#tea,#cake` may be an edge.
    text = re.sub(r'(?m)(^ *[#%][ \t]| # )[^"\n]*$', "", "\n" * comments.count("\n") + text[len(comments) :])
    text = re.sub(r"""(?m)"?\{('[^{\n]*)?\}"?$""", _weight, text)
    sample = re.findall(r".*\S.*", re.sub(r'"[^"]*"|\([^()]*\)', "_", text.lstrip("\n")[:10_000]))[:TOP]
    # Numbers may be parted by both tabs and spaces, and a weight may have a decimal comma.
    spaced = all(re.fullmatch(r" *(\d+[ \t]+\d[\d \t.]*|\S+ +\S+ +\d+,\d+ *)", line) for line in sample)
    for mark in "" if spaced else "\t;|,":
        if 2 * sum(mark in line for line in sample) >= len(sample):
            return split_text(text, mark), comments.lower()
    return {line: row for line, row in enumerate(map(words, text.split("\n")), 1) if row}, comments.lower()


def _weight(attributes: re.Match[str]) -> str:
    """The cell that stands for the attributes which networkx writes after an edge."""
    found = re.search(r"'weight': (?:np\.\w+\()?([^,})]+)", attributes[0])
    return found[1] if found else '""'


class Rows:
    """The rows of a graph, and the comments above them. A frame's labels are its row 0."""

    def __init__(self, rows: Table, comments: str, reading: Reading, keep: Sequence[int]) -> None:
        within(len(rows), "edges", MAX_ENTRIES)
        self.rows, self.comments, self.reading = rows, comments, reading
        self.kept = {sign[0] for line in keep for sign in map(_NO_NODE.search, rows.get(line, ())) if sign}

    def says(self, word: str) -> bool:
        """Whether a comment starts with a word, or calls the graph by it."""
        return bool(re.search(rf"(?m)^[#%]+\s*({word})\b|\b({word}) (graph|network)", self.comments))

    def node(self, line: int, cell: str) -> str:
        """A node's name. pandas writes 7 as 7.0 in a column with gaps, and R writes 100000 as 1e+05."""
        if is_whole(cell):
            return cell
        if re.fullmatch(r"\d{1,15}(\.0+)?|\d\.?\d*[eE]\+0\d", cell):
            return f"{float(cell):.15g}"
        if (sign := _NO_NODE.search(cell)) and sign[0] not in self.kept:
            raise self.reading.doubt(
                line, f"{cell!r:.40} may be a missing node, a comment, or another format"
            )
        return tidy(cell)

    def adjacency(self, header: bool | None) -> Graph:
        """Each row is a node, and then its neighbours."""
        rows = islice(self.rows.items(), 0 in self.rows if header is None else header, None)
        lists = [[self.node(line, cell) for cell in [row[0], *filter(None, row[1:])]] for line, row in rows]
        edges: list[Edge] = [(tail, head, {}) for tail, *heads in lists for head in heads]
        tails = [row[0] for row in lists]
        # networkx gives every node a list.
        if self.says("gmt") and (missing := {head for _, head, _ in edges}.difference(tails)):
            self.reading.cut_short(f"the node {min(missing)!r:.40} has no list of its own")
        return self._graph("adjacency list", tails, edges)

    def matrix(self, header: bool | None, asked: bool) -> Graph | None:
        """An entry is an edge from its row to its column. Unasked, it needs the same names on both sides."""
        first, *body = self.rows.values()
        side, widths = [row[0] for row in body], set(map(len, body))
        # The corner is blank, a word, or missing as R writes it.
        labelled = widths == {len(side) + 1} and (
            first == side or (set(first[1:]) == set(side) and not is_number(first[0]) and len(side) > 1)
        )
        if not (asked or labelled):
            return None
        if len(widths) != 1 or len(first) - len(body[0]) not in (0, -1):
            raise InputError("the matrix's rows differ in length; is the file cut short?")
        headed = labelled or 0 in self.rows or not is_number(first[-1]) if header is None else header
        named = labelled or not all(map(is_number, side))
        rows = dict(islice(self.rows.items(), headed, None))
        cells = [
            Cell(self.reading.place(line), "matrix", _ENTRIES.get(cell.lower(), cell))
            for line, row in rows.items()
            for cell in row[named:]
        ]
        entries = np.reshape(read_amounts(cells), (len(rows), -1))
        height, width = entries.shape
        side = [row[0] for row in rows.values()] if named else list(map(str, range(height)))
        top = first[-width:] if headed else list(map(str, range(width)))
        if height == width and named != headed:
            side = top = side if named else top
        if len(set(side)) + len(set(top)) < height + width:
            raise InputError("the matrix needs a name of its own for each row, and for each column")
        if entries[-1, -1] > 1 and (2 * entries[-1] == entries.sum(0)).all():
            raise InputError("the matrix's last row holds the totals of the others; remove its margins")
        directed = top != side or not np.array_equal(entries, entries.T)
        edges = [
            (side[i], top[j], {"weight": entries[i, j]})
            for i, j in np.argwhere(entries)
            if directed or i <= j
        ]
        return Graph("matrix", {node: {} for node in side}, edges, directed, top * (set(top) != set(side)))

    def edge_list(
        self, header: bool | None, columns: Mapping[str, Sequence[str]], ignore: Sequence[str], asked: bool
    ) -> Graph:
        """Each row is an edge. The columns beside its two nodes are its attributes."""
        konect = self.says("a?sym|bip")
        titles = [] if header is False or konect else self._take_header(header, columns)
        within(len(self.rows), "edges", MAX_ENTRIES)
        model = next(iter(self.rows.values()))
        if titles and len(model) == len(titles) + 1 and model[0] == "1":  # R gives its index no header.
            titles.insert(0, "")
        titles = titles or [""] * max(2, len(model))
        for line, row in self.rows.items():
            if len(row) != len(titles):
                raise InputError(
                    f"{self.reading.place(line)}: expected {len(titles)} entries, got {len(row)}; leave it "
                    f"out with --skip {line}, put quotes around names, or give --layout adjacency or matrix"
                )
        unweighted = self.says(r"\w+ (unweighted|positive|dynamic)")
        if unweighted and any(row[2].startswith("-") for row in self.rows.values() if row[2:]):
            raise InputError("removes edges by a weight of -1; save the network as it is at one time")
        named = {role: locate(given[0], titles)[0] for role, given in columns.items()}
        taken = [*named.values(), *(at for wanted in ignore for at in locate(wanted, titles))]
        free = [at for at in range(len(titles)) if at not in taken]
        if ("source" in named) != ("target" in named) or len(set(named.values())) < len(named):
            raise InputError("columns: give both source and target, and a column of its own to each role")
        given = [named.pop(end) for end in ("source", "target") if end in named]
        tail, head = given or _named_ends(titles) or ([0, 1] if konect else self._ends(titles, free, asked))
        self.reading.roles |= {"source": title(titles, tail), "target": title(titles, head)}
        attributes = {key(titles[at]) or title(titles, at): at for at in free if at not in (tail, head)}
        # With no header for it, the weight is the first column of numbers after the nodes.
        others = [
            name
            for name, at in attributes.items()
            if at > head and is_number(model[at]) and name not in (*INDEXES, "cost", "probability")
        ]
        if others and not unweighted and attributes.keys().isdisjoint(WEIGHTS):
            attributes["weight"] = attributes.pop(others[0])
        attributes |= named
        edges = [
            (
                self.node(line, row[tail]),
                self.node(line, row[head]),
                {name: row[at] for name, at in attributes.items() if row[at]},
            )
            for line, row in self.rows.items()
        ]
        return self._graph(
            "KONECT" if konect else "SNAP" if self.says("(un)?directed") else "plain", [], edges
        )

    def _take_header(self, header: bool | None, columns: Mapping[str, Sequence[str]]) -> list[str]:
        """Remove the header from the rows, with any title above it, and give it. Empty if there is none."""
        wanted = {key(given[0]) for given in columns.values() if not given[0].isdigit()}
        found = [
            line
            for line, row in islice(self.rows.items(), 5)
            if _named_ends(row) or wanted & set(map(key, row))
        ]
        if not (found or header or self._has_header()):
            return []
        start = min(found or self.rows)
        titles = self.rows[start]
        self.rows = {line: row for line, row in self.rows.items() if line > start and row != titles}
        self.reading.left_out.append(f"everything down to {self.reading.place(start)} (the header)")
        return titles

    def _has_header(self) -> bool:
        """A header has a word above a number, or words that are not nodes of any other edge."""
        first, *body = self.rows.values()
        nodes = Counter(cell for row in body for cell in row[:3] if cell)
        doubt = InputError(
            f"{self.reading.place(min(self.rows))}: may be a header or an edge; give --header or --no-header"
        )
        columns = zip(first, *body[:TOP], strict=False)
        worded = any(not is_number(cell) and all(map(is_number, below)) for cell, *below in columns if below)
        headed = worded or 0 in self.rows
        # It may count the nodes and the edges, or be an edge with a faulty cell, or one in a frame's labels.
        if first == [str(len(nodes)), str(len(body))] or (headed and first[0] and nodes.keys() & first[:2]):
            raise doubt
        if headed or (first == ["0", "1"] and not any(map(is_number, nodes))):
            return True
        if not body or not first[-1] or any(is_number(cell) or cell in nodes for cell in first):
            return False
        looks = set(map(_look, first[:2]))
        if looks.isdisjoint(map(_look, nodes)) or first[:2] == ["u", "v"]:
            return True
        if looks <= {"A", "a", "A0", "a0"}:  # Letters, or codes such as n17.
            return False
        # A table has a header as a rule, and the rule will do where no other edge stands apart.
        table = re.search(r"(?i)\.[ct]sv|\.xls", self.reading.path)
        if not table or any(nodes[row[0]] == nodes[row[-1]] == 1 for row in body):
            raise doubt
        self.reading.warn(f"took {first!s:.80} for a header; if it is an edge, give --no-header")
        return True

    def _ends(self, titles: list[str], free: list[int], asked: bool) -> list[int]:
        """The first two columns after any index, unless the rows may mean something else."""
        rows = list(self.rows.values())
        cells = list(zip(*rows, strict=True))
        values = list(map(set, cells))
        while free[2:] and any(titles) and key(titles[free[0]]) in INDEXES:
            free = free[1:]
        if len(free) < 2:
            raise InputError("an edge needs two columns of nodes; leave out a title above them with --skip")
        if len(free) == 2 or key(titles[free[2]]) in WEIGHTS:
            return free[:2]

        def overlap(one: int, other: int) -> float:
            """The two ends draw from the same nodes, and seldom hold the same one."""
            return len(values[one] & values[other]) / len(values[one] | values[other])

        one, two, three = free[:3]
        own, unique = overlap(one, two), len(values[one]) == len(rows)
        least = max(0.25, own if unique and (rows[5:] or titles[one]) else 2 * own)
        rivalled = any(
            b > two and overlap(a, b) >= least and not any(map(eq, cells[a], cells[b]))
            for a, b in combinations(free[:6], 2)
        )
        worded = any(cell and not is_number(cell) for cell in values[three])
        lists = unique and all(len(set(row)) == len(row) and values[one].issuperset(row) for row in rows)
        matrix = len(titles) > max(3, len(rows) - 2) or all(
            re.fullmatch(r"[01](\.0.*)?", cell) for cell in values[two] | values[three]
        )
        if rivalled or (worded and (not own or overlap(two, three))) or (not asked and (lists or matrix)):
            raise InputError(
                "the first two columns may not be the nodes of edges; name those with --column source=N "
                "--column target=N, or give --layout adjacency or --layout matrix"
            )
        return [one, two]

    def _graph(self, form: str, listed: list[str], edges: Sequence[Edge]) -> Graph:
        """Put the nodes in order, and hold the edges against what SNAP, KONECT and their kin declare."""
        bipartite = self.says("bip|bipartite")
        nodes = _ordered(listed + [node for edge in edges for node in edge[:2][: 2 - bipartite]])
        covered = _ordered([edge[1] for edge in edges if bipartite])
        types = {data.get("type", "").lower() for *_, data in edges}  # Gephi has a column for the direction.
        directed = self.says("asym|directed") or "directed" in types
        undirected = self.says("sym|undirected") or "undirected" in types
        for found in _COUNT.findall(self.comments)[:1]:
            self.reading.check_count(len(edges), int("0" + "".join(found).replace(",", "")[:18]))
        said = directed if directed or undirected else None
        return Graph(form, {node: {} for node in nodes}, edges, said, covered, mixed=directed and undirected)


def _named_ends(row: list[str]) -> list[int]:
    """The columns headed as `source` and `target` are, or as `FromNodeId` and `to_name`."""
    ends = [
        at
        for end in _ENDS
        for at, cell in enumerate(row)
        if re.fullmatch(f"({end}) ?(node|vertex)? ?(id|name)?", key(cell))
    ]
    return ends if len(ends) == 2 else []


def _look(cell: str) -> str:
    """The shape of a name: `a0` for n17, `Aa` for Ann Lee, and `A` for B."""
    return "aA"[cell[:1].isupper()] + "a" * cell[1:2].isalpha() + "0" * cell[-1:].isdigit()


def _ordered(nodes: list[str]) -> list[str]:
    """Each node once: by size if all are numbers, or else as they first appear."""
    nodes = list(dict.fromkeys(nodes))
    return sorted(nodes, key=int) if all(map(is_whole, nodes)) else nodes
