"""A roster's numbers: costs and values, which are written alike, and probabilities."""

import re

import numpy as np

from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.importers.rosters.sheet import Sheet
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Typed, place
from contract_env.importers.tables.headers import unit
from contract_env.importers.tables.numbers import (
    Cell,
    currency_code,
    find_currency,
    marks_shown,
    read_amounts,
    readings,
    two_readings,
)

_THREE_PLACES = re.compile(r"[.,][0-9]{3}")
_SCALE = re.compile(r"\b(?:k|m|mio|mn|tsd|thousands?|millions?)(?:\b|eur|usd)|000")


def read_numbers(sheet: Sheet, roles: list[str], request: ImportOptions) -> dict[str, FloatArray]:
    cells = {role: _cells(sheet, role, request) for role in roles}
    chances, point = cells.pop("probability", []), sheet.table.delimiter == ","
    amounts = [cell for row in zip(*cells.values(), strict=True) for cell in row]
    for cell in (*amounts, *chances):
        if not cell.text:
            raise InputError(
                f"{place(cell.line)}: {cell.field}: is empty; if the row is no agent, give --skip {cell.line}"
            )
    marks = marks_shown(cell.text for cell in chances)
    values = read_amounts(amounts, request.decimal, usually_point=point, hints=marks)
    if request.decimal is None:
        _check_thousands(sheet, amounts, values, chances)
    numbers = {role: np.array(values[at :: len(cells)]) for at, role in enumerate(cells)}
    if chances:
        # Probabilities have no thousands, so 0.5 is clear even beside 1.200 for twelve hundred.
        decimal = None if marks else request.decimal
        hints = marks_shown(cell.text for cell in amounts)
        numbers["probability"] = np.array(read_amounts(chances, decimal, usually_point=point, hints=hints))
        _check_probabilities(chances, numbers["probability"], request)
    _check_units(sheet, cells, request)
    return numbers


def _cells(sheet: Sheet, role: str, request: ImportOptions) -> list[Cell]:
    [at] = sheet.at(role)
    percent = bool(re.search("%|per ?cent|pct", unit(sheet.header[at])))
    if role == "probability" and request.percent is not None:
        percent = request.percent
    return [Cell(line, role, row[at], percent) for line, row in sheet.rows]


def _check_thousands(sheet: Sheet, cells: list[Cell], values: list[float], chances: list[Cell]) -> None:
    """Money seldom has three decimal places, so 1.200 passes for 1.2 only where nothing speaks against it."""
    doubtful = []
    for cell, value in zip(cells, values, strict=True):
        if _THREE_PLACES.search(cell.text) and not isinstance(cell.text, Typed):
            options, currency = readings(cell.text, cell.percent)
            if len(options) == 1 and re.search(rf"[{next(iter(options))}][0-9]{{3}}", cell.text):
                return  # Such as 0.125.
            if value < max(options.values()):
                doubtful.append((cell, currency))
    hundreds = {cell.field for cell in cells if re.fullmatch(r"\D*[0-9]{3}\D*", cell.text)}
    padded = bool(chances) and all(_THREE_PLACES.search(cell.text) for cell in chances)
    for cell, currency in doubtful:
        money = currency or find_currency(sheet.header[sheet.at(cell.field)[0]])
        if money or cell.field in hundreds or (cell.text.endswith("0") and not padded):
            raise two_readings(cell)


def _check_probabilities(cells: list[Cell], values: FloatArray, request: ImportOptions) -> None:
    cell = cells[int(values.argmax())]
    bare = "%" not in cell.text
    if values.max() > 1:
        if bare and not cell.percent:
            raise cell.fault("is above 1; if the column holds percentages, give --percent")
        raise cell.fault("is above 100%")
    if request.percent is None and cell.percent and bare and 0 < values.max() <= 0.01:
        raise cell.fault(
            "is the largest in a column of percentages; settle it with --percent or --no-percent"
        )


def _check_units(sheet: Sheet, cells: dict[str, list[Cell]], request: ImportOptions) -> None:
    units = [
        unit(sheet.header[sheet.at(role)[0]]) or readings(column[0].text)[1] for role, column in cells.items()
    ]
    codes = {currency_code(said).replace("USD", "$") for said in units}
    if len(codes) > 1 and (all(units) or _SCALE.search("".join(units))):
        said = " and ".join(sorted(said or "nothing" for said in units))
        request.warn(f"costs and values need one unit, but the columns say {said}")
