"""What a reader is asked for, and what it finds in a file."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.rewards.base import Reward
from contract_env.storage.fields import plain_data
from contract_env.storage.text import InputWarning


@dataclass
class Reading:
    """What a reader understood, in words for the user."""

    form: str = ""
    roles: dict[str, str] = field(default_factory=dict)
    """Where each role was found."""
    left_out: list[str] = field(default_factory=list)
    worths: dict[str, float] = field(default_factory=dict)
    """Those in the table that `values` names."""


@dataclass(frozen=True)
class ImportOptions:
    """The checked arguments of `import_instance`, which describes them. None leaves a choice to the file."""

    path: str
    reward: str | None = None
    k: int | None = None
    value: float | Mapping[str, float] | None = None
    values: str | None = None
    price: float | None = None
    probability: tuple[float, float] | None = None
    decimal: str | None = None
    percent: bool | None = None
    columns: Mapping[str, str | list[str]] | None = None
    directed: bool | None = None
    sheet: str | int | None = None
    hidden: bool | None = None
    ignore: tuple[str, ...] | None = None
    skip: tuple[int, ...] | None = None
    keep: tuple[int, ...] | None = None
    separator: str | None = None
    header: bool | None = None
    layout: str | None = None
    partial: bool | None = None
    reading: Reading = field(default_factory=Reading)

    def options(self) -> dict[str, Any]:
        """Those that were given, as plain data."""
        given = {key: item for key, item in vars(self).items() if key not in ("path", "reading")}
        return {key: plain_data(item) for key, item in given.items() if item is not None}

    def chosen(self, role: str) -> list[str]:
        """The columns that were named for a role."""
        headers = (self.columns or {}).get(role, [])
        return [headers] if isinstance(headers, str) else headers

    def refuse(self, reason: str, *options: str) -> None:
        """An option that would have no effect is an error."""
        for option in options:
            if getattr(self, option) is not None:
                raise InputError(f"{option}: does not apply {reason}")

    def doubt_end(self, end: str) -> None:
        """The file's last entry looks as if it had lost its end."""
        if not self.partial:
            self.warn(
                f"stops at {end[-30:]!r} without a line end, and may be cut short; "
                "if it is whole, give --partial"
            )

    def cut_short(self, cause: str) -> None:
        if not self.partial:
            raise InputError(f"{cause}, so it seems cut short; to read it as it is, give --partial")
        self.reading.left_out.append(f"whatever was cut off ({cause})")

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


def check_end(text: str, request: ImportOptions) -> None:
    """Counts cannot show a cut within a file's last number, but it is then shorter than those above it."""
    if not text[-1].isdigit():
        return
    lines = [line.strip() for line in text[-2000:].split("\n") if not line.startswith(("#", "%"))]
    # The first line may be a header, or only part of a line.
    *above, last = (re.split(r"[\s,;]", line)[-1] for line in lines[1:][-11:] or [""])
    if len(above) > 1 and last.isdigit() and all(end.isdigit() and len(end) > len(last) for end in above):
        request.doubt_end(last)


def within(place: str, count: int, noun: str, most: int) -> int:
    """A count that is at least 1 and within its limit."""
    if not 1 <= count <= most:
        raise InputError(f"{place}: {count:,} {noun}; there must be 1 to {most:,}")
    return count
