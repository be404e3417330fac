"""Rows of totals, subtotals and averages, which are no agents.

The numbers decide: such a row repeats the sums or the means of a block of rows. A label, or a gap where
every agent has something, only tips a balance that the numbers leave open.
"""

import math
import re
from enum import IntEnum
from typing import NamedTuple

from contract_env.errors import InputError
from contract_env.importers.rosters.sheet import Sheet
from contract_env.importers.rosters.skill_cells import NO_SKILLS
from contract_env.importers.rosters.tallies import (
    BLANK,
    MEAN,
    OWN,
    STEP,
    SUM,
    Figure,
    Tally,
    figure,
)
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import place
from contract_env.importers.tables.numbers import is_number, marks_shown

_CERTAIN = re.compile(r"(?:grand |sub)?totals?:?|sum:?|average:?", re.IGNORECASE)
_TELLING = re.compile(
    r"\b(?:(?:sub-?)?tota(?:ls?|le|al|lt)|sum(?:ma|a)?|\w*summe|somm[ae]|soma|\w*gesamt|razem|celkem|toplam"
    r"|итого|всего|average|avg|mean|median|moyenne|m[eé]dia|promedio|mittel\w*|\w*schnitt|среднее)\b"
    r"|[合小总總][計计]|평균|합계|平均|^[Σ∑Ø⌀]$",
    re.IGNORECASE,
)
_BLOCKS = 4
"""Besides the whole table, this many of the latest groups may be summed up."""


class Verdict(IntEnum):
    AGENT = 0
    ODD = 1
    """Probably an agent."""
    OPEN = 2
    SUMMARY = 3


class _Entry(NamedTuple):
    line: int
    label: str
    figures: list[Figure | None]
    """The amounts, and last the probability."""
    telling: bool
    """The label is a word for a summary."""
    nameless: bool
    gap: bool
    """It lacks something that an agent needs."""
    skilled: bool


def drop_summaries(sheet: Sheet, request: ImportOptions) -> None:
    keep = set(request.keep or ())
    entries = _entries(sheet, request)
    numbers = set(sheet.at("cost", "probability", "value"))
    certain = {line for line, columns in sheet.table.aggregates.items() if columns & numbers}
    certain |= {entry.line for entry in entries if _CERTAIN.fullmatch(entry.label)}
    fixed = dict.fromkeys(certain, Verdict.SUMMARY) | dict.fromkeys(keep, Verdict.AGENT)
    verdicts = _verdicts(entries, fixed, below=True)
    if max(verdicts.values(), default=0) < Verdict.OPEN:  # Totals may also stand above what they sum.
        verdicts |= _verdicts(entries[::-1], fixed, below=False)
    dropped = [entry for entry in entries if verdicts.get(entry.line) == Verdict.SUMMARY]
    for line, label, *_ in entries:
        if (verdict := verdicts.get(line)) in (Verdict.ODD, Verdict.OPEN):
            doubt = f"{place(line)}: {label!r:.40} looks like a total or an average of other rows"
            if verdict == Verdict.OPEN:
                raise InputError(f"{doubt}; give --keep {line} if it is an agent, or --skip {line} if not")
            request.warn(f"{doubt}, but it was kept; give --skip {line} if it is no agent, or --keep {line}")
    if dropped:
        line, label, *_ = dropped[0]
        more = f" and {len(dropped) - 1:,} more like it" if len(dropped) > 1 else ""
        request.warn(
            f"{place(line)}: left out the row {label!r:.40}{more}, as a total or an average; "
            f"if it is an agent, give --keep {line}"
        )
    request.reading.left_out += [f"{place(e.line)} ({e.label!r:.40}, a total or an average)" for e in dropped]
    sheet.rows = [(line, row) for line, row in sheet.rows if verdicts.get(line) != Verdict.SUMMARY]
    if not sheet.rows:
        raise InputError("has a header but no agents")


def _entries(sheet: Sheet, request: ImportOptions) -> list[_Entry]:
    amounts, chance, skills = sheet.at("cost", "value"), sheet.at("probability"), sheet.at("skills")
    texts = [at for at in range(len(sheet.header)) if at not in sheet.at("skills", "cost", "value")]
    shown = marks_shown(row[at] for _, row in sheet.rows[:1000] for at in amounts + chance)
    mark = request.decimal or (min(shown) if len(shown) == 1 else ".")
    named = 2 * sum(bool(sheet.name(row)) for _, row in sheet.rows) > len(sheet.rows)
    worded = any(row[at] and not is_number(row[at]) for _, row in sheet.rows[:10] for at in skills)
    figures = {
        text: figure(text, mark) for text in {row[at] for _, row in sheet.rows for at in amounts + chance}
    }
    entries = []
    for line, row in sheet.rows:
        numbers = [figures[row[at]] for at in amounts + chance]
        name = sheet.name(row)
        label = name or next((row[at] for at in texts if row[at] and not is_number(row[at])), "")
        skilled = any(
            row[at].casefold() not in NO_SKILLS and not (worded and row[at].isdigit()) for at in skills
        )
        gap = None in numbers or (bool(skills) and not skilled)
        numbers += [] if chance else [None]
        entries.append(
            _Entry(line, label, numbers, bool(_TELLING.search(label)), named and not name, gap, skilled)
        )
    return entries


def _verdicts(entries: list[_Entry], fixed: dict[int, Verdict], *, below: bool) -> dict[int, Verdict]:
    """A match amid the table is trusted if the table ends with one too, as groups with subtotals do."""
    found = _scan(entries, fixed, below, grouped=True)
    if not found:
        return found
    if found.get(entries[-1].line, 0) >= Verdict.OPEN:
        return {line: verdict for line, verdict in found.items() if verdict >= Verdict.OPEN}
    return _scan(entries, fixed, below, grouped=False)


def _scan(entries: list[_Entry], fixed: dict[int, Verdict], below: bool, grouped: bool) -> dict[int, Verdict]:
    tallies = [Tally() for _ in entries[0].figures]
    found: dict[int, Verdict] = {}
    starts, previous, words = [0], entries[0], _words(entries[-1].label)
    for at, entry in enumerate(entries):
        size, last = len(tallies[0].values), at == len(entries) - 1
        verdict, after = Verdict.AGENT, at > 0 and found.get(entries[at - 1].line, 0) >= Verdict.OPEN
        for start in {0, *starts[-_BLOCKS:]} - {size}:
            relations = [
                tally.relation(item, start) for tally, item in zip(tallies, entry.figures, strict=True)
            ]
            if all(relation in (OWN, BLANK) for relation in relations[:-1]):
                continue
            if below or SUM in relations or entry.telling:
                verdict = max(
                    verdict, _judge(entry, previous, relations, size - start, last or after, grouped)
                )
            # The subtotal of a group of one repeats it, and shows only by a label like the other totals'.
            if grouped and size - start == 1 and OWN not in relations and (found or not last):
                related = _words(entry.label) & words - _words(previous.label)
                verdict = Verdict.SUMMARY if related and not entry.skilled else verdict
        if size > 1 and len(entries) - at <= 5 and (after or entry.telling) and _is_landmark(entry, tallies):
            verdict = Verdict.SUMMARY
        if entry.telling and not entry.skilled and size > 1 and _outgrows(entry, tallies):
            verdict = max(verdict, Verdict.OPEN)  # Perhaps the total of rows that the file has lost.
        if verdict := fixed.get(entry.line, verdict):
            found[entry.line] = verdict
        if verdict >= Verdict.OPEN:
            starts.append(size)
            words |= _words(entry.label)
        else:
            if abs(entry.line - previous.line) > 1 and starts[-1] != size:
                starts.append(size)
            previous = entry
            for tally, item in zip(tallies, entry.figures, strict=True):
                tally.add(item)
    return found


def _judge(
    entry: _Entry, previous: _Entry, relations: list[str], size: int, final: bool, grouped: bool
) -> Verdict:
    """What a row is, given how its numbers relate to a block of `size` rows that ends with `previous`."""
    relations = [SUM if relation == STEP and SUM in relations else relation for relation in relations]
    (*amounts, chance), closing = relations, final or grouped
    hits, summed = sum(relation in (SUM, MEAN) for relation in relations), SUM in amounts
    if entry.telling and (summed or OWN not in amounts) and not _alike(entry.label, previous.label):
        return Verdict.SUMMARY
    if OWN in amounts:
        if not summed or size < 3 or entry.skilled:
            return Verdict.AGENT
        return Verdict.SUMMARY if entry.nameless else Verdict.ODD if closing else Verdict.AGENT
    if entry.skilled:
        return Verdict.ODD if closing and hits > 1 and chance != OWN else Verdict.AGENT
    marked = entry.nameless or (entry.gap and (chance != OWN or size > 2))
    if marked and (summed or (hits and closing) or (entry.nameless and size > 1)):
        return Verdict.SUMMARY
    if hits > 1 and (closing or (summed and max(size, hits) > 2)):
        sure = (size > 2 or chance != OWN) if summed else final and size > 2 and chance != OWN
        verdict = Verdict.SUMMARY if sure else Verdict.OPEN if chance != OWN else Verdict.ODD
    elif hits and chance != OWN and closing:
        verdict = Verdict.OPEN if summed and size > 2 else Verdict.ODD
    else:
        verdict = Verdict.ODD if summed and (hits > 1 or (closing and size > 2)) else Verdict.AGENT
    if _alike(entry.label, previous.label):
        return Verdict.ODD if verdict >= Verdict.OPEN else Verdict.AGENT
    return verdict


def _is_landmark(entry: _Entry, tallies: list[Tally]) -> bool:
    """Whether a row holds every column's median, or least, or greatest."""
    columns = [
        [math.isclose(item.value, landmark) for landmark in tally.landmarks()]
        for tally, item in zip(tallies, entry.figures, strict=True)
        if item
    ]
    return not entry.skilled and any(map(all, zip(*columns, strict=True)))


def _outgrows(entry: _Entry, tallies: list[Tally]) -> bool:
    larger = [
        item.value > tally.greatest for tally, item in zip(tallies[:-1], entry.figures, strict=False) if item
    ]
    return bool(larger) and all(larger)


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d]{2,}", label.casefold()))


def _alike(label: str, other: str) -> bool:
    """Whether two labels belong to one series, as B and C do, or P7 and P8."""
    one, two = (re.sub(r"\d+", "#", re.sub(r"\b[A-Za-z]$", "#*", text)) for text in (label, other))
    return "#" in one and one == two
