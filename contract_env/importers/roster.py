"""Rosters: a row for each agent, with a name, a cost, a probability, and a value or skills."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import compress, islice

import numpy as np

from contract_env.common.limits import MAX_AGENTS
from contract_env.errors import InputError
from contract_env.importers.numbers import Cell, currency_code, is_number, marks_shown, read_amounts
from contract_env.importers.skills import read_cells
from contract_env.importers.source import Reading, Sets, Source, refuse, tidy, within
from contract_env.importers.tables import (
    ERROR,
    INDEXES,
    TOP,
    UNIT,
    Table,
    key,
    locate,
    read_text_table,
    title,
    without,
)
from contract_env.rewards.base import Reward
from contract_env.rewards.matroid_rank import Additive, KDemand, UnitDemand

REWARDS = ("additive", "unit_demand", "k_demand", "coverage")
ROLES = {
    "name": "names?|(agent|full) name",
    "cost": "costs?|effort cost",
    "low": "(min|minimum|low|lowest) cost|cost (min|minimum|low|lowest|from)",
    "high": "(max|maximum|high|highest) cost|cost (max|maximum|high|highest|to)",
    "probability": "probabilit(y|ies)|prob|p|availability|chance",
    "value": "values?|reward|worth",
    "skills": r"(skills?|skill ?set|covers|tags)( ?\d+| [a-z]| ii| iii| iv)?",
}
"""Each role, and the headers that mean it."""

_PEOPLE = re.compile(r"name$|^(agent|worker|person|candidate|label|employee|staff|member|who)s?$")
_CHANCE = re.compile(r"(100|\d\d?|(?=[.,]))([.,]\d+)?\s?%?")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?( \(.*\))?")
_SUMMARY = re.compile(
    r"(?i)\b((sub-?)?tota(ls?|le|al|lt)|sum|\w*summe|somme|\w*gesamt|average|avg|mean|median|\w*schnitt|moyenne|итого)\b|[合总總][計计]"
)


def read(
    content: str | Table,
    reading: Reading,
    *,
    reward: str | None = None,
    k: int | None = None,
    columns: Mapping[str, Sequence[str]] = {},
    ignore: Sequence[str] = (),
    skip: Sequence[int] = (),
    keep: Sequence[int] = (),
    decimal: str | None = None,
    percent: bool | None = None,
    separator: str | None = None,
    price: float | None = None,
    probability: object = None,
) -> Source:
    """Reads text or a table. `import_instance` describes the keywords."""
    table, delimiter = _from_header(content, reading, columns)
    roster = _Roster(without(table, skip, reading), reading, keep)
    roster.find_columns(columns, ignore)
    roster.choose_reward(reward, k)
    roster.check_rows(delimiter)
    roster.drop_totals()
    numbers = roster.numbers(decimal, percent, "." if delimiter == "," else "")
    ranges = roster.ranges(numbers) if roster.at("low", "high") else ()
    unused = [at for at in roster.unused() if roster.header[at]]
    if "cost" not in numbers and not price:
        raise InputError(
            f"has no column of costs among {roster.header!s:.200}; name it with --column cost=HEADER, "
            "or give --price 0.1 to make up costs of about a tenth of each agent's value"
        )
    if numbers.keys() & {"cost", "value"}:
        roster.check_sums(numbers)
    for at in () if probability or "probability" in numbers else unused:
        if key(roster.header[at]) not in INDEXES and all(
            _CHANCE.fullmatch(row[at]) for row in table.values()
        ):
            raise InputError(
                f"has no column of probabilities; if {roster.title(at)} is it, give "
                f"--column probability={at + 1}, or else give --probability (1 if all are available)"
            )
    worth: Reward | Sets
    if skills := roster.at("skills"):
        header, *rows = ([row[at] for at in skills] for row in [roster.header, *table.values()])
        worth = read_cells(header, rows, separator)
    else:
        refuse("without skills", separator=separator)
        values = numbers["value"]
        worth = (
            KDemand(values, k) if k else UnitDemand(values) if reward == "unit_demand" else Additive(values)
        )
    reading.roles |= {role: ", ".join(map(roster.title, found)) for role, found in roster.roles.items()}
    reading.left_out += [f"the column {roster.title(at)}" for at in unused]
    return Source(worth, roster.names(), numbers.get("cost"), numbers.get("probability"), ranges=ranges)


def _from_header(
    content: str | Table, reading: Reading, columns: Mapping[str, Sequence[str]]
) -> tuple[Table, str]:
    """The table from its header on, which is the row that names most roles, and the delimiter of text."""
    headers = [*ROLES.values(), *(re.escape(key(given[0])) for given in columns.values())]

    def fit(row: list[str]) -> int:
        return sum(any(re.fullmatch(words, key(cell)) for cell in row) for words in headers)

    if isinstance(content, str):
        table, delimiter = read_text_table(content, reading, fit)
    else:
        start = max(islice(content, TOP), key=lambda line: fit(content[line]), default=0)
        table, delimiter = (
            without(content, [line for line in content if line < start], reading, "above the header"),
            "",
        )
    reading.form = f"a table with {delimiter!r} between its cells" if delimiter else "a table"
    if not table or not (fit(table[min(table)]) or columns):
        raise InputError(
            "found no header row; expected columns such as name, cost, probability, and value or skills. "
            "For other headers, give --column ROLE=HEADER"
        )
    return table, delimiter


class _Roster:
    """A header, the rows below it by their numbers, and the columns of each role."""

    def __init__(self, table: Table, reading: Reading, keep: Collection[int]) -> None:
        self.header, self.rows, self.reading, self.keep = table.pop(min(table)), table, reading, keep
        self.title = partial(title, self.header)
        self.roles: dict[str, list[int]] = {}
        # R's write.table gives its column of row numbers no header.
        if len(table) > 1 and all(
            row[0] == str(at) and row[len(self.header) :] for at, row in enumerate(table.values(), 1)
        ):
            self.header.insert(0, "")

    def at(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.roles.get(role, [])]

    def unused(self) -> list[int]:
        return sorted(set(range(len(self.header))).difference(*self.roles.values()))

    def texts(self, column: int) -> int:
        """How many different cells of a column are words."""
        cells = {"".join(row[column : column + 1]) for row in self.rows.values()} - {""}
        return len(cells) - sum(map(is_number, cells))

    def find_columns(self, columns: Mapping[str, Sequence[str]], ignore: Sequence[str]) -> None:
        keys = list(map(key, self.header))
        for role, given in {**columns, "ignored": ignore}.items():
            self.roles[role] = [at for wanted in given for at in locate(wanted, self.header)]
        for role, words in ROLES.items():
            found = [at for at in self.unused() if re.fullmatch(words, keys[at])]
            if found and role not in columns:
                self.roles[role] = [at for at in found if keys[at] == role != "skills"] or found
                if len(self.roles[role]) > 1 and role != "skills":
                    raise InputError(
                        f"{' and '.join(map(self.title, found)):.200} could each be the {role}; "
                        f"rename one, or choose with --column {role}=NUMBER"
                    )
        skills = self.roles.get("skills", [])
        for at in self.unused() if skills else ():
            # Skills run on under no header, or under the same one with another number.
            if (
                keys[at].rstrip(" 123456789") == keys[skills[0]].rstrip(" 123456789")
                if keys[at]
                else at - 1 in skills
            ):
                skills.append(at)
            elif re.search(r"\bskills?$", keys[at]) and self.texts(at):
                raise InputError(
                    f"{self.title(at)} may hold more skills; name every column of skills with "
                    "--column skills=HEADER, or leave it out with --ignore HEADER"
                )
        # Names stand under headers that speak of people, or are the most varied text before the numbers.
        free, first = self.unused(), min(self.at(*ROLES), default=0)
        people = [at for at in free if _PEOPLE.search(keys[at])]
        halves = [at for at in people if re.match("first|last|given|family|sur|vor|nach", keys[at])]
        texts = sorted((at for at in free if at < first and self.texts(at)), key=self.texts)
        if names := halves or people[:1] or texts[-1:] or [at for at in free if keys[at] == "id"]:
            self.roles.setdefault("name", names)
        del self.roles["ignored"]

    def choose_reward(self, reward: str | None, k: int | None) -> None:
        """A reward uses the values or the skills, and the other role is given up."""
        if reward and (reward == "k_demand") != bool(k):
            raise InputError("k: give it with the reward k_demand, and with no other")
        if reward or k:
            self.roles.pop("value" if reward == "coverage" else "skills", None)
        if self.at("value") and self.at("skills"):
            raise InputError("has both values and skills; choose with --reward additive or --reward coverage")
        if not self.at("value", "skills"):
            raise InputError(
                "has no column for the value or the skills that the reward needs; give --column ROLE=HEADER "
                f"(the headers are {self.header!s:.200})"
            )

    def check_rows(self, delimiter: str) -> None:
        """Leave out comments and repeated headers, and give every other row the header's width."""
        used, notes = self.at(*self.roles), []
        width = len(self.header)
        for line, row in self.rows.items():
            place = self.reading.place(line)
            if any(row[width:]):
                raise InputError(
                    f"{place}: has more cells than the header; quote each cell that holds {delimiter!r}"
                )
            row += [""] * (width - len(row))
            cells = [row[at] for at in used]
            comment = row[0].startswith("#") and not any(row[1:]) and line not in self.keep
            if comment or not any(cells) or cells == [self.header[at] for at in used]:
                notes.append(line)
            for cell in filter(ERROR.fullmatch, () if _TOTAL.fullmatch(self.name(row)) else cells):
                raise InputError(
                    f"{place}: {cell} is an error, or a formula with no stored value; mend it and save"
                )
        without(self.rows, notes, self.reading, "a note, or the header again")

    def name(self, row: list[str]) -> str:
        return tidy(" ".join(row[at] for at in self.at("name")))

    def label(self, line: int) -> str | None:
        """What a row calls itself, or None if it is surely an agent: it has skills, or the user keeps it."""
        row = self.rows[line]
        label = self.name(row) or row[0]
        skilled = any(
            re.search(r"[^\W\d]", row[at]) and row[at] not in (label, "NA") for at in self.at("skills")
        )
        return None if skilled or line in self.keep else label

    def drop_totals(self) -> None:
        """Leave out the rows that say they are totals. A row that only hints at it stops the import."""
        for line in list(self.rows):
            if _TOTAL.fullmatch(label := self.label(line) or ""):
                without(self.rows, [line], self.reading, "a total")
                self.reading.warn(
                    f"left out the row {label!r:.40} as a total; if it is an agent, give --keep {line}"
                )
            elif _SUMMARY.search(label):
                raise self.reading.doubt(line, f"{label!r:.40} looks like a total or an average")
        within(len(self.rows), "agents", MAX_AGENTS)

    def check_sums(self, numbers: Mapping[str, list[float]]) -> None:
        """Stop at a row whose amounts are all the sums of those above it, or at a last row of their means."""
        amounts = np.array([numbers[role] for role in ("cost", "value") if role in numbers])
        above, count = amounts.cumsum(1) - amounts, np.arange(len(self.rows))
        # The third rung of a ladder such as 1, 2, 3 is a sum by chance, and so is many a single amount.
        chance = (amounts == 3 * amounts[:, :1]).all(0) | (count * len(amounts) < 3) | ~above.any(0)
        doubtful = np.isclose(amounts, above, atol=0).all(0) & ~chance
        if count[-1] > 2 and not np.isin(amounts[:, -1], amounts[:, :-1]).any():
            doubtful[-1] |= np.allclose(amounts[:, -1], amounts.mean(1), 0.003, 0)
        for line in compress(self.rows, doubtful):
            if self.label(line) is not None:
                raise self.reading.doubt(line, "looks like a total or an average of the rows above it")

    def numbers(self, decimal: str | None, percent: bool | None, likely: str) -> dict[str, list[float]]:
        """The costs and values, which are written alike, and the probabilities."""
        cells, units = {}, {}
        for role in sorted(self.roles.keys() - {"name", "skills"}):
            [at] = self.roles[role]
            units[role] = "".join(sum(UNIT.findall(self.header[at].casefold().replace("_", " ")), ())).strip()
            hundredths = bool(re.search("%|per ?cent|pct", units[role]))
            hundredths = percent if role == "probability" and percent is not None else hundredths
            # An end of a range that is left blank is the stated cost.
            instead = self.roles.get("cost", [at])[0] if role in ("low", "high") else at
            cells[role] = [
                Cell(self.reading.place(line), role, row[at] or row[instead], hundredths)
                for line, row in self.rows.items()
            ]
        chances = cells.pop("probability", [])
        amounts = [cell for row in zip(*cells.values(), strict=True) for cell in row]
        values = read_amounts(amounts, decimal, marks_shown(chances) or likely, money=True)
        numbers = {role: values[at :: len(cells)] for at, role in enumerate(cells)}
        said = sorted({currency_code(units[role]) for role in cells})
        if said[1:] and (said[0] or re.search(r"\b(K|M|MIO|TSD)\b|THOUSAND|MILLION|000", said[-1])):
            raise InputError(f"costs and values need one unit, but the headers say {said!s:.80}")
        if not chances:
            refuse("without a column of probabilities", percent=percent)
            return numbers
        # Probabilities have no thousands, so 0.5 is clear even beside 1.200 for twelve hundred.
        values = read_amounts(chances, None, decimal or marks_shown(amounts) or likely)
        largest = chances[values.index(max(values))]
        if max(values) > 1:
            raise largest.fault("is above 100%; if the column holds percentages with no sign, give --percent")
        if percent is None and largest.percent and "%" not in largest.text and 0 < max(values) <= 0.01:
            raise largest.fault("is the largest in a column of percentages; give --percent or --no-percent")
        return numbers | {"probability": values}

    def ranges(self, numbers: dict[str, list[float]]) -> list[tuple[float, float]]:
        """The ends of each cost as multiples of the stated cost, which by default is their midpoint."""
        if len(self.at("low", "high")) < 2:
            raise InputError("needs both a lowest and a highest cost; name the other with --column")
        ends = list(zip(numbers["low"], numbers["high"], strict=True))
        costs = numbers.setdefault("cost", [sum(pair) / 2 for pair in ends])
        ranges = []
        for line, cost, (low, high) in zip(self.rows, costs, ends, strict=True):
            if not low <= cost <= high or cost == 0 < high:
                raise InputError(
                    f"{self.reading.place(line)}: the cost must lie between the lowest and the highest, "
                    "and may be 0 only if they are"
                )
            ranges.append((low / cost, high / cost) if cost else (1, 1))
        return ranges

    def names(self) -> list[str] | None:
        """A name that recurs beside the same cost may be one person, with a row for each skill."""
        first: dict[str, list[str]] = {}
        names = list(map(self.name, self.rows.values()))
        for (line, row), name in zip(self.rows.items(), names, strict=True):
            if name and first.setdefault(name, row) is not row and line not in self.keep:
                if self.at("skills") and any(row[at] == first[name][at] for at in self.at("cost")):
                    raise self.reading.doubt(line, f"{name!r:.40} has an earlier row; put all skills in one")
                self.reading.warn(
                    f"{self.reading.place(line)}: {name!r:.40} recurs; each row is its own agent"
                )
        return [name or f"agent {agent}" for agent, name in enumerate(names)] if self.at("name") else None
