"""What a reader is asked for, and what it finds in a file."""

import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from contract_env.errors import InputError
from contract_env.numerics import FloatArray
from contract_env.rewards.base import Reward
from contract_env.storage.text import InputWarning


@dataclass(frozen=True)
class Request:
    """The checked arguments of `import_instance`, which describes them. None leaves a choice to the file."""

    path: str
    reward: str | None = None
    k: int | None = None
    value: float | Mapping[str, float] | None = None
    price: float | None = None
    probability: tuple[float, float] | None = None
    decimal: str | None = None
    percent: bool | None = None
    columns: Mapping[str, str] | None = None
    directed: bool | None = None

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", InputWarning, stacklevel=2)


@dataclass(frozen=True)
class Sets:
    """The elements that each agent covers, in a file that does not say what elements are worth."""

    covers: Sequence[Sequence[int]]
    elements: int
    skills: list[str] | None = None
    """The names of the elements, if they are skills."""


@dataclass(frozen=True)
class Source:
    """What a file holds. Costs and probabilities are None if it has none."""

    reward: Reward | Sets
    names: list[str] | None = None
    costs: FloatArray | None = None
    probabilities: FloatArray | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """How the file was read, for the instance's metadata."""
    synthetic: dict[str, str] = field(default_factory=dict)
    """What the reader itself had to make up."""


def tidy(text: str) -> str:
    """`text` with single plain spaces, no invisible padding, and accents in their composed form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def skill_sets(rows: Iterable[Iterable[str]]) -> Sets:
    """Number the skills as they first appear. Case and spacing do not tell two skills apart."""
    numbers: dict[str, int] = {}
    skills: list[str] = []
    covers = []
    for row in rows:
        cover = set()
        for skill in filter(None, map(tidy, row)):
            if (key := skill.casefold()) not in numbers:
                numbers[key] = len(skills)
                skills.append(skill)
            cover.add(numbers[key])
        covers.append(sorted(cover))
    if not skills:
        raise InputError("skills: no agent has any")
    return Sets(covers, len(skills), skills)


def within(place: str, count: int, noun: str, most: int) -> int:
    """A count that is at least 1 and within its limit."""
    if not 1 <= count <= most:
        raise InputError(f"{place}: {count:,} {noun}; there must be 1 to {most:,}")
    return count
