"""Numbers as people and spreadsheets write them: 1,234.5 and 1.234,5 and $12 and 40% and 1/3."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from contract_env.errors import InputError
from contract_env.importers.tables.cells import Broken, Typed, place
from contract_env.storage.fields import as_number

DECIMAL_MARKS = (".", ",")

_CODES = (
    "USD EUR GBP CHF JPY CAD AUD NZD INR CNY RMB HKD SGD TWD KRW SEK NOK DKK ISK PLN CZK HUF RON BGN RUB UAH "
    "TRY ILS AED SAR EGP ZAR NGN KES BRL MXN ARS CLP COP PEN IDR MYR THB VND PHP PKR BDT"
)
_CURRENCY = (
    rf"(?:US|NZ|HK|NT|MX|[ACRS])?[$¢£¥฿\u20a0-\u20c0]|{'|'.join(_CODES.split())}|[Ee]uros?"
    r"|(?:[Kk]r|S?Fr|Rs|Rp|руб|грн|лв)\.?|zł|Kč|Ft|lei|TL|円|元|원"
)
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD", "₹": "INR"}
_DRESSED = re.compile(rf"([-+]?)({_CURRENCY})? ?([-+0-9.,eE/' ]*[0-9.]) ?(%|{_CURRENCY})?")
_NO_CENTS = re.compile(r"(?<=[0-9])([.,])[-–—]{1,2}(?![0-9])")
_LONGEST = 100


def _grammar(mark: str, groups: str) -> re.Pattern[str]:
    # Digits are grouped in threes, or in India in twos before the last three.
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}(?!,)"
    return re.compile(rf"([-+]?)({grouped}|[0-9]*)(?:[{mark}]([0-9]*))?(?:[eE]([-+]?[0-9]+))?")


_GRAMMARS = {".": _grammar(".", ",' "), ",": _grammar(",", ".' ")}


class Cell(NamedTuple):
    """The text of a number, and where it stands."""

    line: int
    field: str
    text: str
    percent: bool = False
    """Whether it is a percentage even without the sign."""

    def fault(self, cause: str) -> InputError:
        return InputError(f"{place(self.line)}: {self.field}: {self.text!r:.40} {cause}")


def find_currency(text: str) -> str:
    """The currency that a header or a number format names, if any."""
    found = re.search(rf"(?<![^\W\d_])(?:{_CURRENCY})(?![^\W\d_])", text)
    return found[0] if found else ""


def currency_code(currency: str) -> str:
    return _SAME_CURRENCY.get(currency.upper(), currency.upper().rstrip("."))


@lru_cache(maxsize=2**14, typed=True)
def readings(text: str, percent: bool = False) -> tuple[Mapping[str, float], str]:
    """The value of `text` under each decimal mark that fits it, and its currency."""
    typed = isinstance(text, Typed)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2019: "'", 0x2044: "/"})
    if len(text) > _LONGEST or not (
        dressed := _DRESSED.fullmatch(text.removeprefix("'"))
        or _DRESSED.fullmatch(_NO_CENTS.sub(r"\g<1>00", text))
    ):
        return {}, ""
    sign, before, body, after = dressed.groups("")
    shift, values = (2 if percent or after == "%" else 0), {}
    if isinstance(ratio := as_number(sign + body) if "/" in body else None, float):
        values = dict.fromkeys(DECIMAL_MARKS, ratio / 10**shift)
    for mark, grammar in _GRAMMARS.items():
        if (parts := grammar.fullmatch(sign + body)) and (parts[2] or parts[3]) and mark not in parts[2]:
            digits = parts[2] if parts[2].isdigit() else re.sub("[^0-9]", "", parts[2])
            # Moving the exponent, rather than dividing, makes 5.6% the very same float as 0.056.
            values[mark] = float(f"{parts[1]}{digits}.{parts[3] or 0}e{int(parts[4] or 0) - shift}")
    if typed and "." in values:
        values = dict.fromkeys(DECIMAL_MARKS, values["."])
    return values, before or after.strip("%")


def is_number(text: str) -> bool:
    return (text.isascii() and text.isdigit()) or bool(readings(text)[0])


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    options = (readings(text)[0] for text in set(texts) if "." in text or "," in text)
    return {mark for option in options if len(option) == 1 for mark in option}


def read_amounts(
    cells: Sequence[Cell], decimal: str | None, *, usually_point: bool, hints: Collection[str] = ()
) -> list[float]:
    """The values of numbers that are written alike, none of them negative.

    A number such as 1.234 follows `decimal`, or else the other numbers, or else the marks in `hints`. If they
    do not settle it, it is an error, unless the file is of a sort that `usually_point` says writes a point.
    """
    values: list[float] = []
    open_cases: dict[int, Mapping[str, float]] = {}
    marks: set[str] = set()
    currency = ""
    for cell in cells:
        options, unit = readings(cell.text, cell.percent)
        if not cell.text:
            raise InputError(f"{place(cell.line)}: {cell.field}: is empty")
        if not options:
            raise cell.fault(cell.text.cause if isinstance(cell.text, Broken) else "is not a number")
        if decimal and decimal not in options:
            raise cell.fault(f"is not a number with the decimal mark {decimal!r}")
        if unit and currency_code(unit) != currency_code(currency := currency or unit):
            raise cell.fault(f"is not in {currency} like the amounts before it; use one currency")
        value = options[decimal or next(iter(options))]
        if value < 0 or math.isinf(value):
            raise cell.fault("is negative" if value < 0 else "is too large")
        if len(options) == 1:
            marks.update(options)
        elif not decimal and options["."] != options[","]:
            open_cases[len(values)] = options
        values.append(value)
    marks = marks or set(hints)
    if not marks and usually_point and not any("," in cells[at].text for at in open_cases):
        marks = {"."}
    for at, options in open_cases.items():
        if len(marks) != 1:
            raise two_readings(cells[at])
        values[at] = options[next(iter(marks))]
    return values


def two_readings(cell: Cell) -> InputError:
    options = readings(cell.text, cell.percent)[0]
    return cell.fault(
        f"could be {options['.']:g} or {options[',']:g}; give the decimal mark with --decimal "
        "('.' for the first, ',' for the second)"
    )


def read_count(cell: Cell) -> int:
    """A count or an index, in plain digits."""
    if not (cell.text.isascii() and cell.text.isdigit()):
        raise cell.fault("is not a whole number")
    if len(cell.text) > 18:
        raise cell.fault("is too large")
    return int(cell.text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, trimmed, with its number."""
    line, end = 1, 0
    for match in re.finditer(r"\S[^\n]*", text):
        line += text.count("\n", end, match.start())
        end = match.end()
        yield line, match[0].rstrip()


def data_lines(text: str) -> Iterable[tuple[int, str]]:
    """The lines of a file of numbers, without its comments and any title above the first number."""
    started = False
    for line, content in numbered_lines(text):
        started = started or content[0].isdigit()
        if started and content[0] not in "#%":
            yield line, content
