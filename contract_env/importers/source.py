"""What a reader finds in a file, and its account of how it read it."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from contract_env.errors import InputError
from contract_env.rewards.base import Reward
from contract_env.storage.text import InputWarning


@dataclass
class Reading:
    """What a reader understood, in words for the user.

    Attributes:
        path: What messages call the input.
        partial: Whether the user accepts a file that seems cut short.
        form: Such as "a list of edges".
        roles: Where each role, such as the cost, was found.
        left_out: The lines, columns and sheets that were not used.
        unit: What messages call a row: "line" in text, and "row" in a workbook or a frame.
    """

    path: str
    partial: bool = False
    form: str = ""
    roles: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    unit: str = "line"

    def place(self, line: int) -> str:
        return f"{self.unit} {line}"

    def doubt(self, line: int, cause: str) -> InputError:
        """The refusal of a row that only the user can judge."""
        return InputError(
            f"{self.place(line)}: {cause}; give --skip {line} to leave it out, or --keep {line} to read it"
        )

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", InputWarning, stacklevel=2)

    def cut_short(self, cause: str) -> None:
        if not self.partial:
            raise InputError(f"{cause}, so it seems cut short; to read it as it is, give --partial")
        self.left_out.append(f"whatever was cut off ({cause})")

    def check_count(self, found: int, declared: int) -> None:
        """Compare the edges in a file with the number that its header gives."""
        cause = f"has {found:,} edges, but its header says {declared:,}"
        if found < declared:
            self.cut_short(cause)
        elif found > declared:
            self.warn(f"{cause}; all were read")


class Sets(NamedTuple):
    """The elements that each agent covers, in a file that does not say what elements are worth."""

    covers: Sequence[set[int]]
    elements: int
    skills: list[str] | None = None
    """The names of the elements, if they are skills."""


class Source(NamedTuple):
    """What a file holds. Costs and probabilities are None if it has none."""

    reward: Reward | Sets
    names: list[str] | None = None
    costs: list[float] | None = None
    probabilities: list[float] | None = None
    facts: Mapping[str, Any] = {}
    """How the file was read, for the instance's metadata."""
    ranges: Sequence[tuple[float, float]] = ()
    """The lowest and the highest true cost of each agent, as multiples of its stated cost."""
    uniform: str = ""
    """If the file has no values, and the reader gave each agent the same one, a sentence that says so."""


def tidy(text: str) -> str:
    """`text` with single plain spaces, no invisible padding, and accents in their composed form."""
    return " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text)).split())


def folded(text: str) -> str:
    """The form in which headers and skills are compared: case and spacing do not tell two apart."""
    return tidy(text).casefold()


def within(count: int, noun: str, most: int) -> int:
    """A count that is at least 1 and within its limit."""
    if not 1 <= count <= most:
        raise InputError(f"has {count:,} {noun}; there must be 1 to {most:,}")
    return count


def refuse(reason: str, **options: object) -> None:
    """An option that would have no effect is an error."""
    for option, given in options.items():
        if given not in (None, (), {}):
            raise InputError(f"{option}: does not apply {reason}")
