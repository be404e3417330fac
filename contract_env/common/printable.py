"""Users' text and numbers, made fit to print."""

import codecs
import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

NONE = "-"
DIGITS = 4
"""Significant digits of an amount or a share."""
SMALLEST, LARGEST = 1e-6, 1e15
"""Numbers outside this range are written with an exponent."""
NOISE = 1e-12
"""An offer this close above a round figure is that figure. It is far inside the tolerance of a tie."""

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u206f\ud800-\udfff\ufeff\ufffe\uffff]")
"""What steers a terminal, ends a line, reorders the text after it, or is no character. `str.isprintable` is
stricter: it also refuses the joiners and spaces that many scripts spell with, and recent characters."""

_SPELLINGS = {
    **dict(zip("×÷·−–—‘’“”", "x/*---''\"\"", strict=True)),
    **{"…": "...", "≤": "<=", "≥": ">=", "≈": "~", "±": "+-", "²": "^2", "½": "1/2", "√": "sqrt", "→": "->"},
    **{"α": "alpha", "ε": "eps", "μ": "mu", "ν": "nu", "π": "pi", "Σ": "sum", "€": "EUR", "∞": "inf"},
}


def spell(error: UnicodeError) -> tuple[str, int]:
    """An `errors` handler for encoding, which spells out the characters that are lacking."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(char) or ascii(char)[1:-1] for char in lacking), error.end


codecs.register_error(__name__, spell)


def plain(text: object, encoding: str = "utf-8") -> str:
    """A user's text on one line, with its control characters, and those that `encoding` lacks, spelt out."""
    line = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))
    return line.encode(encoding, __name__).decode(encoding)


def spreadsheet_cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> str:
    """A column for each of `first`, and for each other key of the rows. No cell is taken for a formula."""
    text, keys = io.StringIO(), list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    csv.writer(text).writerows([keys, *([spreadsheet_cell(row.get(key)) for key in keys] for row in rows)])
    return text.getvalue()


def fixed(value: float | None, decimals: int, sign: str = "-") -> str:
    """A number with so many decimals, and never a negative zero. `sign="+"` marks a gain."""
    return NONE if value is None else f"{value:{sign}z,.{decimals}f}"


def money(value: float | None, like: float | None = None, digits: int = DIGITS) -> str:
    """An amount to four significant digits, or to the unit if it is larger: 0.1229, 12.5, 20,000.

    With `like`, it has the decimals of that amount, so that a column or an interval lines up. An amount that
    would then lose all but one of its digits keeps two.
    """
    if value is None:
        return NONE
    if not math.isfinite(value):
        return str(value)
    if value and not SMALLEST <= abs(value) < LARGEST:
        figures, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{figures.rstrip('0').rstrip('.')}e{int(exponent)}"
    if like and value and SMALLEST <= abs(like) < LARGEST:
        return fixed(value, max(_decimals(like, digits), _decimals(value, 2)))
    text = fixed(value, _decimals(value, digits))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - Decimal(f"{value:.{digits - 1}e}").adjusted())


def percent(fraction: float | None) -> str:
    """A fraction as a percentage, to the nearest. An offer needs `offer_percent` instead."""
    return NONE if fraction is None else f"{money(100 * fraction)}%"


def rounded_up(share: float) -> float:
    """The least share of four significant digits that buys the work which `share` buys."""
    if not math.isfinite(share):
        return share
    return float(Context(DIGITS, ROUND_CEILING).create_decimal(float(share) * (1 - NOISE)))


def offer_percent(share: float | None) -> str:
    """An offer as a percentage, rounded up so that it works as printed: 33.34% for a third, but 12.5%."""
    if share is None or not math.isfinite(share):
        return NONE
    return percent(rounded_up(share)) if share <= 9.99 else ">999%"
