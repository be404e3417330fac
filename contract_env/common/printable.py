"""Users' text, numbers and tables, made fit to print. pandas is imported when it is needed."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

NONE, WIDTH = "-", 80
DIGITS = 4
"""Significant digits of an amount or a share."""
NOISE = 1e-12
"""An offer this close above a round figure is that figure. It is far inside the tolerance of a tie."""
NARROWEST = 16
"""A column of words is wrapped down to this width before its table is split."""
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u206f\ud800-\udfff\ufeff\ufffe\uffff]")
"""What steers a terminal, ends a line, reorders the text after it, or is no character. `str.isprintable` is
stricter: it also refuses the joiners and spaces that many scripts spell with, and recent characters."""
_FORMULA = re.compile(r'(?<![^;])(?=[\s"]*[-=+@])')
_SPELLINGS = (
    "×x ÷/ ·* −- –- —- ‘' ’' “\" ”\" …... ≤<= ≥>= ≈~ ±+- ²^2 ½1/2 √sqrt →-> "
    "αalpha εeps μmu νnu πpi Σsum €EUR ∞inf"
)
"""Each character is followed by its spelling in ASCII."""


def plain(text: object, encoding: str = "utf-8") -> str:
    """A user's text on one line, with its control characters, and those that `encoding` lacks, spelt out."""

    def spell(char: str) -> str:
        if not _CONTROLS.match(char) and char.encode(encoding, "ignore"):
            return char
        return _SPELLINGS.partition(char)[2].partition(" ")[0] or ascii(char)[1:-1]

    return "".join(map(spell, str(text)))


def fixed(value: float | None, decimals: int) -> str:
    """A number with so many decimals, and never a negative zero."""
    return NONE if value is None else f"{value:z,.{decimals}f}"


def money(value: float | None, like: float | None = None, digits: int = DIGITS) -> str:
    """An amount to four significant digits, or to the unit if it is larger: 0.1229, 12.5, 20,000, 2.5e-12.

    With `like`, it has the decimals of that amount, so that a column or an interval lines up. An amount that
    would then lose all but one of its digits keeps two.
    """
    if value is None:
        return NONE
    if not 1e-6 <= abs(value) < 1e15:
        return re.sub(r"\+|(?<=e-)0", "", f"{value:z.{digits}g}")
    if like and 1e-6 <= abs(like) < 1e15:
        return fixed(value, max(_decimals(like, digits), _decimals(value, 2)))
    return re.sub(r"\.0*$|(\.\d+?)0*$", r"\1", fixed(value, _decimals(value, digits)))


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2]))


def plus_minus(mean: float, low: float, high: float, like: float | None = None, sign: str = "-") -> str:
    """A mean with its interval, as in 0.946 ± 0.004, or the mean alone if the interval is a point.

    An interval that reaches over twice as far on one side is written out, as in 0.020 (0.010 to 0.400).
    Decimals are added while the interval would vanish, or a figure below 0 would not look so.

    Args:
        mean: The estimate.
        low: The lower end of its interval.
        high: The upper end.
        like: For an amount, one whose decimals it takes, as in `money`. Other figures have three decimals.
        sign: "+" writes a plus before a positive mean.
    """
    (short, arm), unit = sorted((mean - low, high - mean)), like or 1
    lopsided, noise, fewest = arm - short > max(short, 1e-3 * unit), 1e-9 * unit, _decimals(unit, DIGITS)
    figures = (mean, low, high) if lopsided else (mean, arm) if arm > noise else (mean,)
    for decimals in range(fewest, fewest + 8):
        centre, *rest = (round(figure, decimals) for figure in figures)
        ends = rest if lopsided else [centre - sum(rest), centre + sum(rest)]
        honest = all(shown < 0 for true, shown in ((mean, centre), (low, ends[0])) if true < -noise)
        if honest and (ends[0] < ends[1] or not rest):
            break
    amount = like is not None and not (rest and 1e-6 <= unit < 1e15)
    texts = [money(figure, like) if amount else fixed(figure, decimals) for figure in figures]
    form = ("{}", "{} ± {}", "{} ({} to {})")[len(rest)]
    return "+" * (sign == "+" and texts[0][0] != "-") + form.format(*texts)


def percent(fraction: float | None, digits: int = DIGITS) -> str:
    """A fraction as a percentage, to the nearest. An offer needs `offer_percent` instead."""
    return NONE if fraction is None else f"{money(100 * fraction, digits=digits)}%"


def rounded_up(share: float, digits: int = DIGITS) -> float:
    """The least share of so many significant digits, up to 11, that buys the work which `share` buys."""
    if not 1e-290 < share < math.inf:
        return share
    scale = 10.0 ** (digits - 1 - math.floor(math.log10(share)))
    return math.ceil(share * scale * (1 - NOISE)) / scale


def offer_percent(share: float | None) -> str:
    """An offer as a percentage, rounded up so that it works as printed: 33.34% for a third, but 12.5%."""
    if share is None or not math.isfinite(share):
        return NONE
    return percent(rounded_up(share)) if share <= 9.99 else ">999%"


def paragraph(text: object, width: int = WIDTH, encoding: str = "utf-8", indent: str = "  ") -> str:
    """Any text, made `plain` and wrapped. `indent` starts the later lines."""
    line = plain(text, encoding)
    start = line[: len(indent)]
    rest = Text(line.removeprefix(start)).wrap(Console(), width - cell_len(start))
    return start + f"\n{indent}".join(each.plain.rstrip() for each in rest)


def table_lines(
    headers: Sequence[str], rows: Sequence[Sequence[str]], words: Collection[str] = (), width: int = WIDTH
) -> list[str]:
    """A table of `plain` cells. The first column and those named in `words` are text, the others figures.

    Headers wrap first, then text. If that is not enough, the later columns go in another table below, so that
    no figure is ever cut.
    """
    table = Table(
        box=box.Box("    \n    \n----" + "\n    " * 5, ascii=True), show_edge=False, padding=(0, 1, 0, 0)
    )
    columns, room, below = list(zip(headers, *rows, strict=True)), width + 2, []
    fits = sum(max(map(cell_len, column)) + 2 for column in columns) <= room
    for at, (header, *cells) in enumerate(columns):
        size = max(map(cell_len, [*cells, header if fits else max(header.split(" "), key=len)[:NARROWEST]]))
        text = at == 0 or header in words
        room -= 2 + (min(size, NARROWEST) if text else size)
        if room < 0 and at > 1:
            first, *rest = zip(columns[0], *columns[at:], strict=True)
            below = ["", *table_lines(first, rest, words, width)]
            break
        table.add_column(
            header, justify="left" if text else "right", overflow="fold", width=None if text else size
        )
    for row in rows:
        table.add_row(*row[: len(table.columns)])
    # The last column is padded too, which takes one more character.
    lines = Console(width=width + 1, markup=False, emoji=False).render_lines(table, pad=False)
    return ["".join(part.text for part in line)[:-1].rstrip() for line in lines] + below


def csv_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> str:
    """A column for each key of the rows. Text that would be taken for a formula gets an apostrophe.

    So does any such text after a semicolon, since many spreadsheets start a new cell there.
    """
    import pandas as pd

    def cell(value: object) -> object:
        return _FORMULA.sub("'", plain(value)) if isinstance(value, str) else value

    cells = [{key: cell(value) for key, value in row.items()} for row in rows]
    return str(pd.DataFrame(cells, columns=columns, dtype=object).to_csv(index=False))
