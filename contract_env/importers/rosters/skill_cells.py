"""The skills in a roster's cells."""

import re
from collections import Counter

from contract_env.errors import InputError
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Listed, Row, place

NO_SKILLS = ("", "-", "–", "—", "n/a", "none", "nan", "null", "set()")
_TICKS = ("1", "x", "y", "yes", "true", "✓", "✔")
_CROSSES = ("0", "n", "no", "false", *NO_SKILLS)
_SEPARATORS = ";,|\n；，、،؛•"
_OPENING, _CLOSING = "([{（【", ")]}）】"
_QUOTED = r"""'[^']*'|"[^"]*\""""
_PRINTED = re.compile(rf"[\[({{](?:\s*(?:{_QUOTED})(?:\s*,)?)+\s*[\])}}]")


def read_skills(
    header: list[str], rows: list[Row], columns: list[int], request: ImportOptions
) -> list[list[str]]:
    """Each row's skills. A column of ticks stands for the skill in its header."""
    words = {at: {row[at].casefold() for _, row in rows} - set(_CROSSES) for at in columns}
    apart = len({re.sub(r"[\W\d_]|s$", "", header[at].casefold()) for at in columns} - {""}) > 1
    marks = set[str]().union(*words.values())
    if apart and len(marks) == 1 and marks <= set(_TICKS):
        return [[header[at] for at in columns if row[at].casefold() in _TICKS] for _, row in rows]
    if len(columns) > 1 and marks and marks <= set(_TICKS) and not apart and len(marks) == 1:
        raise InputError("skills: the columns hold ticks, so give each the name of its skill as its header")
    found, mixed = [], None
    for line, row in rows:
        cells = [row[at] for at in columns if row[at].casefold() not in _CROSSES or len(row[at]) == 1]
        if apart and len(set(cells)) < len(cells) and len(marks) <= 5:
            raise InputError(
                f"{place(line)}: skills: the columns seem to hold marks, such as {cells[0]!r:.20}; "
                "write 1 where an agent has the skill, and 0 or nothing where not"
            )
        found.append([skill for cell in cells for skill in split_skills(cell, request.separator)])
        if mixed is None and request.separator is None and any(map(_mixes_separators, cells)):
            mixed = line
    if mixed is not None:
        request.warn(
            f"{place(mixed)}: skills were parted at both ';' and ','; to use just one, give --separator"
        )
    if request.separator is None:
        _doubt_joined(found, request)
    return found


def _doubt_joined(rows: list[list[str]], request: ImportOptions) -> None:
    """Warn of a skill that looks like several: in a sentence, or where no cell was parted at all."""
    skills = {skill.strip().casefold() for row in rows for skill in row}
    words = {skill: set(re.findall(r"[^\s/+&]+", skill)) for skill in skills}
    counts = Counter(word for own in words.values() for word in own)
    shared = [skill for skill, own in words.items() if len(own) > 1 and all(counts[word] > 1 for word in own)]
    for skill in sorted(skills):
        parts = re.split(r"(?:^|\s)(?:and|or|&)\s", skill)
        sentence = len(parts) > 1 and (not parts[0] or any(part in skills for part in parts))
        if sentence or (skill in shared and max(map(len, rows)) == 1):
            request.warn(
                f"{skill!r:.40} was read as one skill; if that is right, or to part it, give --separator"
            )
            return


def split_skills(cell: str, separator: str | None) -> list[str]:
    """Skills are parted outside brackets, or are the items of a list, perhaps as Python printed it."""
    if isinstance(cell, Listed):
        return cell.items
    if cell.casefold() in NO_SKILLS:
        return []
    if _PRINTED.fullmatch(cell):
        return [item[1:-1] for item in re.findall(_QUOTED, cell)]
    if cell.startswith("[") and cell.find("]") == len(cell) - 1:
        return [
            skill.strip(" '\"")
            for skill in _split(
                cell[1:-1], separator or ("," if re.search(r"[^\d\s.[\]]|,", cell) else " \n")
            )
        ]
    return _split(cell, separator or _SEPARATORS)


def _split(cell: str, separators: str) -> list[str]:
    """A bracket that is never closed protects nothing."""
    cuts: list[int] = []
    opened: list[int] = []
    for found in re.finditer(f"[{re.escape(separators + _OPENING + _CLOSING)}]", cell):
        if found[0] in separators:
            cuts.append(found.start())
        elif found[0] in _OPENING:
            opened.append(len(cuts))
        elif opened:
            del cuts[opened.pop() :]
    return [cell[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(cell)], strict=True)]


def _mixes_separators(cell: str) -> bool:
    return ";" in cell and "," in cell and len(split_skills(cell, ";")) > 1 < len(split_skills(cell, ","))
