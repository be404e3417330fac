"""The lines of a graph file, parted into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, tee

from contract_env.errors import InputError
from contract_env.importers.tables.cells import Row, Typed, trimmed
from contract_env.storage.fields import DECIMAL

_DECIMAL_COMMA = re.compile(r"[^\s,]+ +[^\s,]+ +[-+]?[0-9.]+,[0-9]")
_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(?=['"}]|$)""")
_WEIGHT = re.compile(rf"""['"]weight['"]+: (?:np\.\w+\(|['"])?({DECIMAL})""", re.IGNORECASE)
_GROUPED = re.compile(r'"([^"]*)"|(\([^()]*\)|\S+)')
_TUPLES = re.compile(r"\([^()]*\)\s+\(|\([^(),]*,[^()]*\)$")
_ARROW = re.compile(r"\s(<?--?>|--?|—|–|→)\s|(?<=\w)(->)(?=\w)")
_UNNAMED = re.compile(r"^Unnamed: 0")
_MARKED = re.compile("[;\t,|]")
_SPACED_NUMBERS = re.compile(r"[0-9]+(?:,[0-9]+)?(?: +[0-9]+(?:,[0-9]+)?){2,}")
_LISTING = re.compile(r"([^:,;\t]+):(?:\s+|$)")


class Attribute(Typed):
    """The weight among the attributes that networkx writes after an edge. It is empty if there is none."""


class Splitter:
    """Parts lines at semicolons, tabs, commas, bars or spaces, and remembers what their marks implied."""

    def __init__(self) -> None:
        self._marks = list(";\t,|")
        self.delimited = False
        self.directed: bool | None = None
        self.spaced: set[int] = set()
        """The lines with nothing but spaces between their cells."""
        self.hashed: list[int] = []
        """The lines that were taken for comments, and have the shape of an edge."""
        self.listings = 0
        """How many lines were written `node: neighbours`."""

    def rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        lines, ahead = tee(lines)
        top = list(islice((found for found in ahead if found[1][0] not in "#%"), 50))
        del ahead
        # The mark that nearly every line has goes first, so that a name may hold another.
        self._marks.sort(key=lambda mark: 4 * sum(mark in content for _, content in top) < 3 * len(top))
        pairs = any(re.match(r"\([^()]*\)\s+\(", content) for _, content in top)  # Nodes such as (0, 1).
        first, width = (top[0][0], len(Splitter()._cells(top[-1][1]))) if top else (0, 0)
        for line, content in lines:
            if content[0] in "#%":
                if line > first and content[1:2].strip("#% ") and len(Splitter()._cells(content)) == width:
                    self.hashed.append(line)
                continue
            if not (content := _uncommented(content).rstrip(",; \t")):
                continue
            if content[0] in "([|U" and not (content[0] == "(" and pairs):
                content = _UNNAMED.sub("", content) if content[0] == "U" else _unwrapped(content)
                if not content.strip("-:| "):
                    continue
            if "{" in content and (found := _ATTRIBUTES.search(content)):
                yield line, self._with_attributes(line, content, found.start())
            elif ":" in content and (found := _LISTING.match(content)):
                self.listings += 1
                yield line, [found[1].strip(), *self._cells(content[found.end() :].strip("[]"))]
            elif row := self._cells(content):
                if not _MARKED.search(content):
                    self.spaced.add(line)
                yield line, row

    def _with_attributes(self, line: int, content: str, start: int) -> list[str]:
        if not content.rstrip('"').endswith("}"):
            raise InputError(f"line {line}: the attributes lack their closing brace; is the file cut short?")
        nodes = self._cells(content[:start])
        if len(nodes) > 2:
            raise InputError(
                f"line {line}: has {len(nodes)} words for two nodes; part nodes by tabs or commas"
            )
        weight = _WEIGHT.search(content, start)
        return [*nodes, Attribute(weight[1] if weight else "")]

    def _cells(self, content: str) -> list[str]:
        row = content.split()
        if "".join(row).isdigit() and "\t\t" not in content:
            self.delimited |= "\t" in content
            return row
        if not _MARKED.search(content) and (arrow := _ARROW.search(content)):
            self.directed = True if arrow[0].strip() in ("->", "-->", "→") else self.directed
            if len(row) <= 3 or not all(map(str.isdigit, row[1:2] + row[3:])):
                return [content[: arrow.start()].strip(), content[arrow.end() :].strip()]
        if _SPACED_NUMBERS.fullmatch(content):
            return row
        bare = re.sub(r'"[^"]*"', "_", content)
        for mark in () if "\t" not in bare and _TUPLES.match(bare) else self._marks:
            if mark in bare and not (mark == "," and _DECIMAL_COMMA.match(bare)):
                if mark == "\t" and " " in content and "".join(row[:2]).isdigit():
                    break  # Some files mix tabs and spaces between their numbers.
                self.delimited = True
                return trimmed([cell.strip().strip('"') for cell in _split(content, mark)])
        return [quoted or word for quoted, word in _GROUPED.findall(content)]


def _uncommented(content: str) -> str:
    """Where marks part the cells, a name may hold a space, and so may be `Depot #1`."""
    before, _, after = content.partition(" #")
    named = _MARKED.search(content) and re.match(r"\S| \d", after) and re.search(r"[^\W\d]", before)
    return content if named else before


def _unwrapped(content: str) -> str:
    """A line without the bars of a Markdown table, or the brackets of a tuple or a list."""
    if content[0] == content[-1] == "|":
        return content[1:-1].strip()
    found = re.fullmatch(r"[(\[]([^()\[\]]*)[)\]]", content)
    return re.sub(r"(?<![^ ,])'([^']*)'", r'"\1"', found[1]) if found else content


def _split(content: str, mark: str) -> list[str]:
    try:
        return next(csv.reader([content], delimiter=mark, skipinitialspace=True))
    except csv.Error:
        return content.split(mark)
