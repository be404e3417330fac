"""Skills: in a roster's cells, in JSON lists, and in a table of what each is worth."""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from contract_env.common.checks import listed
from contract_env.common.limits import MAX_ELEMENTS
from contract_env.errors import InputError
from contract_env.importers.numbers import Cell, is_number, read_amounts
from contract_env.importers.source import Reading, Sets, Source, folded, tidy, within
from contract_env.importers.tables import Table, read_text_table
from contract_env.storage.documents import parse_json
from contract_env.storage.fields import as_text

NO_SKILLS = ("", "-", "–", "—", "na", "n/a", "<na>", "none", "nan", "null", "set()", "character(0)")
_TICKS = {"1", "1.0", "x", "y", "yes", "true", "✓", "✔"}
_CROSSES = {"0", "0.0", "n", "no", "false", *NO_SKILLS}
_SEPARATORS = ";,|\n；，、،؛•"
_QUOTED = r"""u?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_PRINTED = re.compile(rf"(?:c?\(|[\[{{])(?:\s*{_QUOTED}(?:\s*,)?)+\s*[\])}}]")
"""A list of texts, as Python, NumPy, R or JSON prints it."""
_BRACKETED = r"[(\[{（【][^()\[\]{}（）【】]*(?:\([^()]*\)[^()\[\]{}]*)*[)\]}）】]"


def read(text: str, reading: Reading) -> Source:
    """JSON: a list of lists of skills, or a mapping from each agent's name to a list."""
    data = parse_json(text)
    if not isinstance(data, list | dict):
        raise InputError(f"expected a list of skill lists, or a mapping from names to them, got {data!r:.40}")
    reading.form = "lists of skills, with an agent for each"
    rows = data.items() if isinstance(data, dict) else enumerate(data)
    sets = skill_sets(
        [as_text(f"skills[{at}]", skill) for skill in listed(f"skills[{at}]", row)] for at, row in rows
    )
    return Source(sets, names=list(data) if isinstance(data, dict) else None)


def skill_sets(rows: Iterable[Iterable[str]]) -> Sets:
    """Number the skills as they first appear. Case and spacing do not tell two skills apart."""
    known: dict[str, tuple[int, str]] = {}
    covers = [
        {known.setdefault(skill.casefold(), (len(known), skill))[0] for skill in map(tidy, row) if skill}
        for row in rows
    ]
    if not known:
        raise InputError("skills: no agent has any")
    return Sets(covers, len(known), [skill for _, skill in known.values()])


def read_cells(headers: list[str], rows: list[list[str]], separator: str | None) -> Sets:
    """The skills in a roster's columns. A column of ticks stands for the skill in its header."""
    marks = {cell.casefold() for row in rows for cell in row} - _CROSSES
    if len(headers) > 1 and len(marks) == 1 and marks <= _TICKS:
        if not all(headers) or any(re.fullmatch(r"skills?\W*\d*", folded(header)) for header in headers):
            raise InputError(
                "skills: the columns hold ticks, so give each the name of its skill as its header"
            )
        return skill_sets(
            [header for header, cell in zip(headers, row, strict=True) if cell.casefold() in marks]
            for row in rows
        )
    filled = [[cell for cell in row if cell.casefold() not in NO_SKILLS] for row in rows]
    if len(marks) <= 5 and 2 * sum(len(set(row)) < len(row) for row in filled) >= len(rows):
        raise InputError(
            "skills: the columns seem to hold marks; write 1 where an agent has the skill, or else 0"
        )
    sets = skill_sets([skill for cell in row for skill in _split(cell, separator)] for row in filled)
    if separator is None:
        _check_parted(sets)
    return sets


def _split(cell: str, separator: str | None) -> list[str]:
    """Skills are the items of a printed list, or are parted outside brackets."""
    if _PRINTED.fullmatch(cell):
        with suppress(SyntaxError, ValueError):
            return [ast.literal_eval(item) for item in re.findall(_QUOTED, cell)]
    if re.fullmatch(r"\[[^\[\]]*\]", cell):
        return re.split(r"\s" if re.fullmatch(r"[\[\]\d\s]*", cell) else ",", cell[1:-1])
    bare = re.sub(_BRACKETED, "", cell)
    if separator is None and ";" in bare and "," in bare:
        raise InputError(f"skills: {cell!r:.40} has both ';' and ','; say which parts them with --separator")
    return re.findall(rf"(?:{_BRACKETED}|[^{re.escape(separator or _SEPARATORS)}])+", cell)


def _check_parted(sets: Sets) -> None:
    """Refuse a skill that looks like several, or like a piece of a list that was not understood."""
    words = {skill: set(re.findall(r"[^\s/+&]+", skill)) for skill in map(folded, sets.skills or ())}
    counts = Counter(word for own in words.values() for word in own)
    unparted = max(map(len, sets.covers)) == 1
    for skill, own in words.items():
        parts = re.split(r"(?:^|\s)(?:and|or|&)\s", skill)
        sentence = len(parts) > 1 and (not parts[0] or any(part in words for part in parts))
        shared = unparted and len(own) > 1 and all(counts[word] > 1 for word in own)
        if sentence or shared or re.search(r"""^[\['"{]|[(\[]['"]|['"][)\]]?$""", skill):
            raise InputError(
                f"skills: {skill!r:.40} may not be one skill; part the skills with ';', or say what parts "
                "them with --separator"
            )


def read_worths(content: str | Table, reading: Reading, decimal: str | None) -> dict[str, float]:
    """A table of two columns, a skill and its worth, with or without a header."""
    table, delimiter = (
        read_text_table(content, reading, lambda row: sum(map(bool, row)) == 2)
        if isinstance(content, str)
        else (content, ",")
    )
    cells: dict[str, Cell] = {}
    for line, row in table.items():
        skill, *worth = filter(None, row)
        if len(worth) != 1 or folded(skill) in cells:
            raise InputError(f"{reading.place(line)}: expected a skill and its worth, and each skill once")
        if line > min(table) or is_number(worth[0]):
            cells[folded(skill)] = Cell(reading.place(line), "worth", worth[0])
    within(len(cells), "worths", MAX_ELEMENTS)
    worths = read_amounts(list(cells.values()), decimal, "." if delimiter == "," else "", money=True)
    return dict(zip(cells, worths, strict=True))
