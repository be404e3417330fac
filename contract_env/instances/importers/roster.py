"""Rosters in CSV or TSV: a row for each agent, with a name, a cost, a probability, and a value or skills."""

import re

import numpy as np

from contract_env.errors import InputError
from contract_env.instances.importers.numbers import Cell, read_amounts, readings
from contract_env.instances.importers.sheet import ROLES, Sheet, near_miss, read_sheet
from contract_env.instances.importers.source import Request, Sets, Source, skill_sets, tidy
from contract_env.numerics import FloatArray
from contract_env.rewards.additive import Additive
from contract_env.rewards.base import Reward
from contract_env.rewards.demand import KDemand, UnitDemand

REWARDS = ("additive", "unit_demand", "k_demand", "coverage")
NO_SKILLS = ("-", "–", "—", "n/a", "none")


def read(text: str, request: Request) -> Source:
    sheet = read_sheet(text, request)
    kind = _reward_kind(sheet, request)
    _check_absent(sheet, "cost", "--price", request.price)
    _check_absent(sheet, "probability", "--probability", request.probability)
    roles = ["cost", "probability"] if kind == "coverage" else ["cost", "probability", "value"]
    numbers = _numbers(sheet, [role for role in roles if role in sheet.columns], request)
    reward: Reward | Sets
    if kind == "coverage":
        reward = skill_sets(_skills(row[sheet.columns["skills"]]) for _, row in sheet.rows)
    elif request.k is not None:
        reward = KDemand(numbers["value"], request.k)
    else:
        reward = (UnitDemand if kind == "unit_demand" else Additive)(numbers["value"])
    return Source(reward, _names(sheet, request), numbers.get("cost"), numbers.get("probability"))


def _reward_kind(sheet: Sheet, request: Request) -> str:
    kind = request.reward or ("k_demand" if request.k is not None else None)
    if (kind == "k_demand") != (request.k is not None):
        raise InputError("k: give it with the reward k_demand, and with no other")
    needed = ["value", "skills"] if kind is None else ["skills" if kind == "coverage" else "value"]
    found = [role for role in needed if role in sheet.columns]
    if len(found) > 1:
        raise InputError("has both values and skills; choose with --reward additive or --reward coverage")
    if not found:
        miss = next(filter(None, (near_miss(sheet, role) for role in needed)), None)
        hint = f"if {miss!r:.40} is it, " if miss else ""
        raise InputError(
            f"has no column for {' or '.join(needed)}; {hint}rename it or give --column ROLE=HEADER"
        )
    return kind or ("additive" if found == ["value"] else "coverage")


def _check_absent(sheet: Sheet, role: str, option: str, given: object) -> None:
    """Synthetic numbers must not quietly stand in for a column whose header was not understood."""
    if role in sheet.columns or given is not None:
        return
    others = {"", *(near_miss(sheet, other) for other in ROLES)}
    unused = [
        at for at, cell in enumerate(sheet.header) if cell not in others and at not in sheet.columns.values()
    ]
    numeric = (sheet.header[at] for at in unused if any(readings(row[at])[0] for _, row in sheet.rows[:10]))
    if suspect := near_miss(sheet, role) or next(numeric, None):
        raise InputError(
            f"has no {role} column; if {suspect!r:.40} is it, give --column {role}=HEADER, "
            f"and if not, give {option} for synthetic numbers"
        )


def _numbers(sheet: Sheet, roles: list[str], request: Request) -> dict[str, FloatArray]:
    percent = {role: bool(re.search("%|per ?cent|pct", sheet.unit(role))) for role in roles}
    if request.percent is not None:
        percent["probability"] = request.percent
    cells = [
        Cell(line, role, row[sheet.columns[role]], percent[role])
        for line, row in sheet.rows
        for role in roles
    ]
    values = read_amounts(cells, request.decimal, usually_point=sheet.delimiter == ",")
    numbers = {role: np.array(values[at :: len(roles)]) for at, role in enumerate(roles)}
    if "probability" in roles:
        _check_probabilities(cells[roles.index("probability") :: len(roles)], numbers["probability"], request)
    units = {sheet.unit(role) for role in ("cost", "value") if role in roles} - {""}
    if len(units) > 1:
        request.warn(f"costs and values need one unit, but the headers say {' and '.join(sorted(units))}")
    return numbers


def _check_probabilities(cells: list[Cell], values: FloatArray, request: Request) -> None:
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


def _skills(cell: str) -> list[str]:
    """Skills are parted by semicolons, commas, bars or line breaks, perhaps as a list that Python printed."""
    if cell.casefold() in NO_SKILLS:
        return []
    if cell.startswith("[") and cell.endswith("]"):
        return [skill.strip(" '\"") for skill in cell[1:-1].split(",")]
    return re.split(r"[;,|\n]", cell)


def _names(sheet: Sheet, request: Request) -> list[str] | None:
    if "name" not in sheet.columns:
        return None
    names = [tidy(row[sheet.columns["name"]]) for _, row in sheet.rows]
    first: dict[str, int] = {}
    for (line, _), name in zip(sheet.rows, names, strict=True):
        if name and first.setdefault(name, line) != line:
            request.warn(
                f"line {line}: {name!r:.40} is also on line {first[name]}; each row is its own agent"
            )
            break
    return [name or f"agent {agent}" for agent, name in enumerate(names)]
