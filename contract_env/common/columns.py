"""Tables and paragraphs as lines of a given width. Words wrap, and no figure is ever cut."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from contract_env.common.printable import plain

WIDTH = 80
GAP = "  "
NARROWEST = 16
"""A column of words is wrapped down to this width before the table is split."""
_BREAK = re.compile(r" (?![-+\d.,e%]+\])")
"""Any space but the one inside an interval."""


def wrapped(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    """Break a line at spaces, and inside a word only if it fits no line. `indent` starts the later lines."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _BREAK.split(text):
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += " " + word
        elif word or not lines:
            for piece in chop_cells(word, max(2, width - len(indent))) or [""]:
                lines.append(indent + piece if lines else piece)
    return [line.rstrip() for line in lines]


def paragraph(text: object, width: int = WIDTH, encoding: str = "utf-8", indent: str = "  ") -> str:
    """Any text, made `plain` and wrapped."""
    return "\n".join(wrapped(plain(text, encoding), width, indent))


def _longest_word(cells: Iterable[str]) -> int:
    return max((cell_len(word) for cell in cells for word in _BREAK.split(cell)), default=0)


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(GAP) for width in widths) - len(GAP)


def _squeezed(widths: dict[int, int], floors: Sequence[dict[int, int]], room: int) -> dict[int, int]:
    """Narrow the widest column until all fit: down to the first of `floors`, then to the next."""
    widths = {at: min(width, max(room, floors[-1][at])) for at, width in widths.items()}
    for floor in floors:
        while _span(widths.values()) > room and (loose := [at for at in widths if widths[at] > floor[at]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _blocks(least: dict[int, int], room: int) -> list[list[int]]:
    """The columns in groups that fit, each led by the first."""
    blocks = [[0]]
    for at in list(least)[1:]:
        if len(blocks[-1]) > 1 and _span(least[column] for column in [*blocks[-1], at]) > room:
            blocks.append([0])
        blocks[-1].append(at)
    return blocks


def _lines(row: Sequence[str], widths: dict[int, int], words: Collection[int], head: bool) -> Iterator[str]:
    cells = [wrapped(row[at], width, "" if head else " ") for at, width in widths.items()]
    if head:  # Headers stand on the rule.
        cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
    for pieces in zip_longest(*cells, fillvalue=""):
        gaps = (" " * (width - cell_len(piece)) for piece, width in zip(pieces, widths.values(), strict=True))
        padded = zip(widths, pieces, gaps, strict=True)
        yield GAP.join(piece + gap if at in words else gap + piece for at, piece, gap in padded).rstrip()


def table_lines(
    headers: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int] = (0,), width: int = WIDTH
) -> list[str]:
    """A table whose columns `words` are text, and whose others are figures.

    Headers wrap first, then text. If that is not enough, the later columns go in further tables below.
    """
    body = [[*row, *[""] * (len(headers) - len(row))] for row in rows]
    natural, whole, least = {}, {}, {}
    for at, (header, *cells) in enumerate(zip(headers, *body, strict=True)):
        content = max(map(cell_len, cells), default=0)
        natural[at] = max(content, cell_len(header), 1)
        least[at] = max(min(_longest_word([header]), NARROWEST), content, 1)
        whole[at] = least[at]
        if at in words and content > NARROWEST:
            whole[at], least[at] = min(content, max(NARROWEST, _longest_word(cells) + 1)), NARROWEST
    lines: list[str] = []
    for block in _blocks(least, width):
        headless = {at: max(whole[at], *(cell_len(row[at]) for row in body), 0) for at in block}
        floors = [{at: min(floor, width) for at, floor in headless.items()}, whole, least]
        widths = _squeezed({at: natural[at] for at in block}, floors, width)
        lines += ["", *_lines(headers, widths, words, True), "-" * _span(widths.values())]
        for row in body:
            if len(block) == 1 or block[1] == 1 or any(row[at] for at in block[1:]):
                lines += _lines(row, widths, words, False)
    return lines[1:]
