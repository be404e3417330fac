"""The lines of a graph file, parted into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from contract_env.errors import InputError
from contract_env.instances.importers.cells import Row, Typed, trimmed
from contract_env.storage.fields import DECIMAL

_DECIMAL_COMMA = re.compile(r"[^\s,]+ +[^\s,]+ +[-+]?[0-9.]+,[0-9]")
_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(?=['"}]|$)""")
_WEIGHT = re.compile(rf"""['"]weight['"]+: (?:np\.\w+\(|['"])?({DECIMAL})""", re.IGNORECASE)
_GROUPED = re.compile(r'"([^"]*)"|(\([^()]*\)|\S+)')
_TUPLES = re.compile(r"\([^()]*\)\s+\(|\([^(),]*,[^()]*\)$")
_ARROW = re.compile(r"\s(<?--?>|--?|—|–|→)\s|(?<=\w)(->)(?=\w)")
_LISTING = re.compile(r"([^:,;\t]+):(?:\s+|$)")


class Attribute(Typed):
    """The weight among the attributes that networkx writes after an edge. It is empty if there is none."""


class Splitter:
    """Parts lines at semicolons, tabs, commas, bars or spaces, and remembers what their marks implied."""

    def __init__(self) -> None:
        self.delimited = False
        self.directed: bool | None = None
        self.listings = 0
        """How many lines were written `node: neighbours`."""

    def rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        for line, content in lines:
            if content[0] in "#%" or not (content := content.partition(" #")[0].rstrip(",; \t")):
                continue
            if "{" in content and (found := _ATTRIBUTES.search(content)):
                yield line, self._with_attributes(line, content, found.start())
            elif ":" in content and (found := _LISTING.match(content)):
                self.listings += 1
                yield line, [found[1].strip(), *self._cells(content[found.end() :].strip("[]"))]
            elif row := self._cells(content):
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
        if not re.search("[;\t,|]", content) and (arrow := _ARROW.search(content)):
            self.directed = True if arrow[0].strip() in ("->", "-->", "→") else self.directed
            if len(row) <= 3 or not all(map(str.isdigit, row[1:2] + row[3:])):
                return [content[: arrow.start()].strip(), content[arrow.end() :].strip()]
        bare = re.sub(r'"[^"]*"', "_", content)
        for mark in () if "\t" not in bare and _TUPLES.match(bare) else ";\t,|":
            if mark in bare and not (mark == "," and _DECIMAL_COMMA.match(bare)):
                if mark == "\t" and " " in content and "".join(row[:2]).isdigit():
                    break  # Some files mix tabs and spaces between their numbers.
                self.delimited = True
                return trimmed([cell.strip().strip('"') for cell in _split(content, mark)])
        return [quoted or word for quoted, word in _GROUPED.findall(content)]


def _split(content: str, mark: str) -> list[str]:
    try:
        return next(csv.reader([content], delimiter=mark, skipinitialspace=True))
    except csv.Error:
        return content.split(mark)
