"""What the words of a header say: a column's role and its unit."""

import re

from contract_env.errors import InputError, suggestion
from contract_env.importers.source import ImportOptions, tidy

ROLES = {
    "name": ("names", "agent", "agent name", "full name", "worker", "person", "candidate", "label", "id"),
    "cost": ("costs", "effort cost"),
    "probability": ("probabilities", "prob", "p", "availability", "chance"),
    "value": ("values", "reward", "worth"),
    "skills": ("skill", "skill set", "skillset", "covers", "tags"),
}
"""Each role in a roster, and the other headers that mean it."""

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]|(?:\bin )?([%$€£¥]|\bper ?cent\b|\bpct\b|\b(?:usd|eur|gbp)\b)")


def key(header: str) -> str:
    """A header's words in lower case, without its unit."""
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub(" ", tidy(header[:200]).casefold().replace("_", " "))))


def stem(header: str) -> str:
    """A header's key without its number, which `Skill 1` and `skill.2` share."""
    return " ".join(re.sub(r"\d+(?:st|nd|rd|th)?|(?<= )(?:[a-z]|ii|iii|iv)$", " ", key(header)).split())


def unit(header: str) -> str:
    """What a header such as `Cost (EUR)` adds to the role."""
    found = _UNIT.search(header.casefold().replace("_", " "))
    return (found[1] or found[2] or "").strip() if found else ""


def same(header: str, wanted: str) -> bool:
    return tidy(header).casefold() == tidy(wanted).casefold()


def fit(row: list[str], request: ImportOptions) -> tuple[int, int]:
    """How much a row looks like a roster's header: the roles that it names, and then its width."""
    keys = set(map(key, row)) | ({"skills"} if {"skill", "skills"} & set(map(stem, row)) else set())
    roles = sum(
        not keys.isdisjoint([role, *others])
        or any(same(cell, wanted) for wanted in request.chosen(role) for cell in row)
        for role, others in ROLES.items()
    )
    return roles, sum(map(bool, row)) if roles else 0


def locate(wanted: str, header: list[str]) -> list[int]:
    """The columns with the header `wanted`, or else the one with that number, from 1."""
    if found := [at for at, cell in enumerate(header) if same(cell, wanted)]:
        return found
    if wanted in map(str, range(1, len(header) + 1)):
        return [int(wanted) - 1]
    choices = [cell or str(at) for at, cell in enumerate(header, 1)]
    raise InputError(f"no column {wanted!r:.60}; {suggestion(wanted, choices):.300}")


def title(header: list[str], column: int) -> str:
    """How a column is called in a message."""
    return f"{header[column]!r:.40}" if header[column] else f"column {column + 1}"
