"""Numbers as people and spreadsheets write them: 1,234.5 and 1.234,5 and $12 and 40% and 1/3."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from contract_env.errors import InputError
from contract_env.storage.fields import as_number

DECIMAL_MARKS = (".", ",")

_CURRENCY = (
    r"(?:US|NZ|HK|NT|MX|[ACRS])?[$¢£¥฿\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|INR|CNY|RMB|HKD|SGD|TWD"
    r"|KRW|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|TRY|ILS|AED|SAR|EGP|ZAR|NGN|KES|BRL|MXN|ARS|CLP|COP"
    r"|PEN|IDR|MYR|THB|VND|PHP|PKR|BDT|[Ee]uros?|(?:[Kk]r|S?Fr|Rs|Rp|руб|грн|лв)\.?|zł|Kč|Ft|lei|TL|円|元|원"
)
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}
_AMOUNT = re.compile(
    rf"'?([-+]?)({_CURRENCY})? ?([-+0-9.,eE/' ]{{0,99}}[0-9.])(?:[.,][-–]+)? ?(%|{_CURRENCY})?"
)
# Digits are grouped in threes, or in India in twos before the last three.
_GRAMMARS = {
    mark: re.compile(
        rf"([-+]?)([1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{2}})*[{group}][0-9]{{3}}"
        rf"|(?:[{group}' ][0-9]{{3}})+)|[0-9]*)(?:[{mark}]([0-9]*))?(?:[eE]([-+]?[0-9]+))?"
    )
    for mark, group in (".,", ",.")
}


class Stored(str):
    """A number that a workbook, a frame or a graph stored as a number, so its point is a decimal point."""


class Cell(NamedTuple):
    """The text of a number, and where it stands."""

    place: str
    field: str
    text: str
    percent: bool = False
    """Whether it is a percentage even without the sign."""

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {self.field}: {self.text!r:.40} {cause}")


def currency_code(currency: str) -> str:
    return _SAME_CURRENCY.get(currency.upper(), currency.upper().rstrip("."))


@lru_cache(maxsize=2**14, typed=True)
def readings(text: str, percent: bool = False) -> tuple[Mapping[str, float], str]:
    """The value of `text` under each decimal mark that fits it, and its currency."""
    plain = unicodedata.normalize("NFKC", text).translate(str.maketrans("−’⁄", "-'/"))
    if not (found := _AMOUNT.fullmatch(plain)):
        return {}, ""
    sign, before, body, after = found.groups("")
    shift, values = 2 * (percent or after == "%"), {}
    if "/" in body and isinstance(ratio := as_number(sign + body), float):
        values = dict.fromkeys(DECIMAL_MARKS, ratio / 10**shift)
    for mark, grammar in _GRAMMARS.items():
        if (parts := grammar.fullmatch(sign + body)) and (parts[2] or parts[3]):
            digits = re.sub("[^0-9]", "", parts[2])
            # Moving the exponent, rather than dividing, makes 5.6% the very same float as 0.056.
            values[mark] = float(f"{parts[1]}{digits}.{parts[3] or 0}e{int(parts[4] or 0) - shift}")
    if isinstance(text, Stored):
        values = dict.fromkeys(DECIMAL_MARKS, values["."])
    return values, before or after.strip("%")


def is_number(text: str) -> bool:
    return is_whole(text) or bool(readings(text)[0])


def is_whole(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    return {mark for cell in cells if len(options := readings(cell.text)[0]) == 1 for mark in options}


def read_amounts(
    cells: Sequence[Cell], decimal: str | None = None, likely: Collection[str] = ".", *, money: bool = False
) -> list[float]:
    """The values of numbers that are written alike, none of them negative.

    A number such as 1.234 follows `decimal`, or else the other numbers, or else the one mark that is
    `likely`. But `money` seldom has three decimal places, so nothing is likely enough to make 1.200 or
    €1.125 a little over one.
    """
    shown = decimal or marks_shown(cells)
    marks, values, currency = shown or likely, [], ""
    for cell in cells:
        options, unit = readings(cell.text, cell.percent)
        if not options:
            raise cell.fault("is not a number; mend it, or leave its row out with --skip")
        if decimal and decimal not in options:
            raise cell.fault(f"is not a number with the decimal mark {decimal!r}")
        if unit and currency_code(unit) != currency_code(currency := currency or unit):
            raise cell.fault(f"is not in {currency} like the amounts before it; use one currency")
        value, largest = options.get(min(marks, default="."), min(options.values())), max(options.values())
        if value < 0 or math.isinf(value):
            raise cell.fault("is negative" if value < 0 else "is too large")
        unlikely = money and not shown and value < largest and (unit or cell.text.endswith("0"))
        if unlikely or (len(marks) != 1 and min(options.values()) < largest):
            raise cell.fault(
                f"could be {options['.']:g} or {options[',']:g}; give the decimal mark with --decimal "
                "('.' for the first, ',' for the second)"
            )
        values.append(value)
    return values


def read_count(cell: Cell, among: int | None = None) -> int:
    """A count in plain digits, or the number from 1 of one thing `among` so many."""
    if not is_whole(cell.text):
        raise cell.fault("is not a whole number of up to 18 digits")
    if among is not None and not 1 <= int(cell.text) <= among:
        raise cell.fault(f"is out of range: there are {among:,}, numbered from 1")
    return int(cell.text)
