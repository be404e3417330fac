"""Whether a row's numbers are the sums or the means of the rows before it."""

import re
import statistics
from typing import NamedTuple

from contract_env.common.numerics import TOLERANCE
from contract_env.importers.tables.numbers import readings

SUM, MEAN, PLAIN, STEP, BLANK, OWN = "sum", "mean", "plain", "step", "blank", "own"
"""How a number relates to those before it.

PLAIN is a match that proves nothing, such as 5 after 5 and 5. STEP is a sum such as 30 after 10 and 20.
"""


class Figure(NamedTuple):
    value: float
    step: float
    """The worth of its last digit, to which it may have been rounded."""


def figure(text: str, mark: str) -> Figure | None:
    if not (options := readings(text)[0]):
        return None
    mark = mark if mark in options else next(iter(options))
    places = re.search(rf"[{mark}]([0-9]*)", text) or re.search(r"\.([0-9]{4,})", text)
    return Figure(options[mark], 10.0 ** -((len(places[1]) if places else 0) + 2 * ("%" in text)))


class Tally:
    """The running sums of one column, from which any block that ends at the last row is judged at once."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.greatest = 0.0
        self._sums = [0.0]
        self._steady_from = 0

    def add(self, number: Figure | None) -> None:
        value = number.value if number else 0.0
        if self.values and value != self.values[-1]:
            self._steady_from = len(self.values)
        self.values.append(value)
        self.greatest = max(self.greatest, value)
        self._sums.append(self._sums[-1] + value)

    def relation(self, number: Figure | None, start: int) -> str:
        if number is None:
            return BLANK
        (value, step), size, total = number, len(self.values) - start, self._sums[-1] - self._sums[start]
        slack = TOLERANCE * abs(value)
        if abs(value - total) <= (step if 500 * step <= value and size > 2 else slack):
            if size == 1 or value in (0, self.values[-1]):
                return PLAIN
            even = size == 2 and any(abs(3 * part - value) <= slack for part in self.values[start:])
            return STEP if even else SUM
        if (miss := abs(value - total / size)) <= step / 2 + slack and size > 1:
            return MEAN if start < self._steady_from and (miss <= slack or 50 * step <= value) else PLAIN
        return OWN

    def landmarks(self) -> tuple[float, float, float]:
        return statistics.median(self.values), min(self.values), self.greatest
