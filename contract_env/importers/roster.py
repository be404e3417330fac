"""Rosters: a row for each agent, with a name, a cost, a probability, and a value or skills."""

from contract_env.errors import InputError
from contract_env.importers.rosters.money import read_numbers
from contract_env.importers.rosters.sheet import Sheet, read_sheet
from contract_env.importers.rosters.skill_cells import read_skills, split_skills
from contract_env.importers.rosters.summaries import drop_summaries
from contract_env.importers.source import ImportOptions, Sets, Source, skill_sets, tidy
from contract_env.importers.tables.cells import Broken, CellTable, place
from contract_env.importers.tables.headers import ROLES, title
from contract_env.importers.tables.numbers import Cell, is_number
from contract_env.rewards.additive import Additive
from contract_env.rewards.base import Reward
from contract_env.rewards.demand import KDemand, UnitDemand

REWARDS = ("additive", "unit_demand", "k_demand", "coverage")


def read(content: str | CellTable, request: ImportOptions) -> Source:
    sheet = read_sheet(content, request)
    kind = _reward_kind(sheet, request)
    _check_absent(sheet, "cost", "--price", request.price)
    _check_absent(sheet, "probability", "--probability", request.probability)
    drop_summaries(sheet, request)
    used = [
        role for role in ROLES if sheet.at(role) and role != ("value" if kind == "coverage" else "skills")
    ]
    _check_cells(sheet, used)
    numbers = read_numbers(sheet, [role for role in used if role not in ("name", "skills")], request)
    reward: Reward | Sets
    if kind == "coverage":
        reward = skill_sets(read_skills(sheet.header, sheet.rows, sheet.at("skills"), request))
    else:
        request.refuse("without skills", "separator")
        if request.k is not None:
            reward = KDemand(numbers["value"], request.k)
        else:
            reward = (UnitDemand if kind == "unit_demand" else Additive)(numbers["value"])
    _check_last_cell(sheet, used, request)
    _record(sheet, used, request)
    return Source(reward, _names(sheet, request), numbers.get("cost"), numbers.get("probability"))


def _reward_kind(sheet: Sheet, request: ImportOptions) -> str:
    kind = request.reward or ("k_demand" if request.k is not None else None)
    if (kind == "k_demand") != (request.k is not None):
        raise InputError("k: give it with the reward k_demand, and with no other")
    needed = ["value", "skills"] if kind is None else ["skills" if kind == "coverage" else "value"]
    found = [role for role in needed if sheet.at(role)]
    if len(found) > 1:
        raise InputError("has both values and skills; choose with --reward additive or --reward coverage")
    if not found:
        miss = next(filter(None, map(sheet.columns.near_miss, needed)), None)
        hint = f"if {miss!r:.40} is it, " if miss else ""
        raise InputError(
            f"has no column for {' or '.join(needed)}; {hint}rename it or give --column ROLE=HEADER "
            f"(the headers are {', '.join(filter(None, sheet.header)):.200})"
        )
    return kind or ("additive" if found == ["value"] else "coverage")


def _check_absent(sheet: Sheet, role: str, option: str, given: object) -> None:
    """Synthetic numbers must not quietly stand in for a column whose header was not understood."""
    if sheet.at(role) or given is not None:
        return
    columns = sheet.columns
    others = {"", *map(columns.near_miss, ROLES)}
    unused = [at for at in columns.unused() if sheet.header[at] not in others]
    numeric = (sheet.header[at] for at in unused if any(map(is_number, columns.cells(at)[:10])))
    if suspect := columns.near_miss(role) or next(numeric, None):
        raise InputError(
            f"has no {role} column; if {suspect!r:.40} is it, give --column {role}=HEADER, "
            f"and if not, give {option} for synthetic numbers"
        )


def _check_cells(sheet: Sheet, roles: list[str]) -> None:
    for role in roles:
        for at in sheet.at(role):
            for line, row in sheet.rows:
                if isinstance(cell := row[at], Broken):
                    raise Cell(line, role, cell).fault(cell.cause)
                if cell in ("#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!"):
                    raise Cell(line, role, cell).fault("is a spreadsheet's error; mend the cell")


def _check_last_cell(sheet: Sheet, roles: list[str], request: ImportOptions) -> None:
    """A file that was cut within its last cell shows it only by how that cell differs from those above."""
    at = len(sheet.header) - 1
    if not sheet.table.open_end or at not in sheet.at(*roles) or len(sheet.rows) < 3:
        return
    *above, last = (row[at] for _, row in sheet.rows)
    if at in sheet.at("skills"):
        known = {tidy(skill) for cell in above for skill in split_skills(cell, None)}
        end = tidy("".join(split_skills(last, None)[-1:]))
        begun = bool(end) and end not in known and any(skill.startswith(end) for skill in known)
        odd = begun or last.count("(") > last.count(")") or last.startswith("[") > last.endswith("]")
    else:
        shorter = at not in sheet.at("name") and len(last) < min(map(len, above))
        odd = shorter and (last[-1] in ".," or last == "0" or at not in sheet.at("probability"))
    if odd:
        request.doubt_end(last)


def _record(sheet: Sheet, roles: list[str], request: ImportOptions) -> None:
    for role in roles:
        request.reading.roles[role] = ", ".join(title(sheet.header, at) for at in sheet.at(role))
    for at, heading in enumerate(sheet.header):
        if at not in sheet.at(*roles) and (heading or sheet.columns.cells(at)):
            request.reading.left_out.append(f"{'the column ' if heading else ''}{title(sheet.header, at)}")


def _names(sheet: Sheet, request: ImportOptions) -> list[str] | None:
    if not sheet.at("name"):
        return None
    names = [tidy(sheet.name(row)) for _, row in sheet.rows]
    first: dict[str, int] = {}
    for (line, _), name in zip(sheet.rows, names, strict=True):
        if name and first.setdefault(name, line) != line:
            request.warn(
                f"{place(line)}: {name!r:.40} is also on {place(first[name])}; each row is its own agent"
            )
            break
    return [name or f"agent {agent}" for agent, name in enumerate(names)]
