"""Which columns of a roster play which role: by their headers, and then by what they hold."""

import difflib
import re

from contract_env.errors import InputError
from contract_env.importers.rosters.skill_cells import split_skills
from contract_env.importers.source import ImportOptions, tidy
from contract_env.importers.tables.cells import Broken, Row, cell_at
from contract_env.importers.tables.headers import ROLES, key, locate, same, stem, title
from contract_env.importers.tables.numbers import is_number

SAMPLE = 1000
"""A column is judged by this many rows."""
_PEOPLE = re.compile(r"(?:employee|staff|member|who|(?:first|last|given|family|sur) ?name)s?(?: name)?$")
"""Headers that settle a tie between columns that could hold the names."""


class Columns:
    """The positions of each role. Only names and skills may have several."""

    def __init__(self, header: list[str], rows: list[Row], request: ImportOptions, indexed: bool) -> None:
        self.header, self._rows, self._request = header, rows[:SAMPLE], request
        self._ignored = {at for wanted in request.ignore or () for at in locate(wanted, header)}
        self.roles = {
            role: [at for wanted in request.chosen(role) for at in locate(wanted, header)]
            for role in request.columns or {}
        }
        for role in ROLES:
            self._by_header(role)
        if request.reward in (None, "coverage") and request.k is None:
            self._more_skills()
        if not request.chosen("name"):
            self._find_names()
            index = indexed and 0 in self.unused() and len(set(self.cells(0))) == len(self._rows)
            called = [
                at for at in self.roles.get("name", []) if "name" in key(header[at]) or self._numeric(0)
            ]
            if index and not called:
                self.roles["name"] = [0]

    def unused(self) -> list[int]:
        taken = self._ignored.union(*self.roles.values())
        return [at for at in range(len(self.header)) if at not in taken]

    def cells(self, column: int) -> list[str]:
        """The first cells of a column that are not empty."""
        return [cell for _, row in self._rows if (cell := cell_at(row, column))]

    def near_miss(self, role: str) -> str | None:
        """The header of an unused column that looks like a mistyped `role`."""
        unused = {key(self.header[at]): self.header[at] for at in self.unused()}
        close = difflib.get_close_matches(role, unused, n=1, cutoff=0.75)
        close += [words for words in unused if {role, role.removesuffix("s")} & set(words.split())]
        return unused[close[0]] if close else None

    def _by_header(self, role: str) -> None:
        free = {at: (stem if role == "skills" else key)(self.header[at]) for at in self.unused()}
        exact = [at for at, words in free.items() if words == role or words + "s" == role]
        found = self.roles.get(role) or exact or [at for at, words in free.items() if words in ROLES[role]]
        if role == "name" and role not in self.roles and not exact:  # Any label will do, but words are best.
            found = sorted(found, key=lambda at: free[at] == "id")[:1]
        if role == "skills" and role not in self.roles:
            found = [at for at in found if not self._numeric(at)] or found
        several = role in ("name", "skills") and (
            role in self.roles or (role == "skills" and len({free[at].rstrip("s") for at in found}) == 1)
        )
        if len(found) > 1 and not several:
            one, other = self.header[found[0]], self.header[found[1]]
            fix = "rename one" if same(one, other) else f"choose with --column {role}=HEADER"
            raise InputError(f"both {one!r:.40} and {other!r:.40} could be the {role}; {fix}")
        if found:
            self.roles[role] = found

    def _numeric(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(map(is_number, cells)) > len(cells)

    def _more_skills(self) -> None:
        """Skills run on under the same header with another number, or under none."""
        if not (skills := self.roles.get("skills")):
            return
        stems, numeric = {stem(self.header[at]).rstrip("s") for at in skills}, self._numeric(skills[0])
        for at in self.unused():
            runs_on = not self.header[at] and at - 1 in skills
            numbered = self.header[at] and stem(self.header[at]).rstrip("s") in stems
            if (runs_on or numbered) and (numeric or not self._numeric(at)):
                skills.append(at)
        skills.sort()
        known = self._vocabulary(skills)
        for at in self.unused():
            if self._numeric(at) or not (words := self._vocabulary([at])):
                continue
            doubt = (
                f"{title(self.header, at)} may hold more skills; name every column of skills with "
                "--column skills=HEADER, or leave it out with --ignore HEADER"
            )
            last = stem(self.header[at]).rpartition(" ")[2].rstrip("s")
            if last and last in {words.rpartition(" ")[2] for words in stems}:
                if not self._request.chosen("skills"):
                    raise InputError(doubt)
                self._request.warn(doubt)
            elif 3 * len(words & known) >= len(words):
                self._request.warn(doubt)

    def _vocabulary(self, columns: list[int]) -> set[str]:
        cells = (cell for at in columns for cell in self.cells(at))
        return {tidy(skill).casefold() for cell in cells for skill in split_skills(cell, None)} - {""}

    def _find_names(self) -> None:
        """Names are short texts that tell the rows apart. Words are better than codes."""
        named = self.roles.get("name", [])
        if named and key(self.header[named[0]]) != "id":
            return
        first = min((at for role in self.roles if role != "name" for at in self.roles[role]), default=0)
        misses = {self.near_miss(role) for role in ROLES if role != "name"}
        ranked = []
        for at in [*named, *self.unused()]:
            cells = self.cells(at)
            spread = len(set(cells)) / max(1, len(self._rows))
            if not cells or self._numeric(at) or self.header[at] in misses or max(map(len, cells)) > 100:
                continue
            if all(isinstance(cell, Broken) for cell in cells):
                continue
            # After the numbers come remarks, so a column there has to look more like names.
            proper = len(cells) > 1 and all(cell.count(" ") < 5 and not cell[0].islower() for cell in cells)
            hinted = bool(_PEOPLE.search(key(self.header[at])))
            if hinted or (spread >= 0.5 if at < first else not named and proper and spread > 0.8):
                coded = 2 * sum(bool(re.search(r"[\d@]", cell)) for cell in cells) > len(cells)
                ranked.append((at > first, spread <= 0.6, coded, -round(spread, 1), not hinted, at))
        if ranked:
            best = min(ranked)[-1]
            parts = [at for at in self.unused() if abs(at - best) <= 1 and "name" in key(self.header[at])]
            self.roles["name"] = parts[:2] if best in parts[:2] else [best]
