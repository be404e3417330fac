"""Agents and shares as users write them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real

from contract_env.common import plain, real
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.solvers import affordable

PASS, ABSENT = "pass", "absent"
_SHARE = rf"[-+]?\d+,\d+ ?%|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?: ?%)?|{PASS}|{ABSENT}"
_NUMBER = r"(?:#|agent )?(-?\d{1,18})"
_PAIR = re.compile(rf"\s*(.+?)\s*=\s*({_SHARE})\s*(?:[,;]\s*|$)", re.IGNORECASE | re.DOTALL)


def label(instance: Instance, agent: int) -> str:
    """What to call an agent: its name, with its number if that does not tell it apart."""
    name = instance.names[agent] if instance.names else ""
    if instance.names is None or not name.strip():
        return f"agent {agent}"
    return plain(name) if instance.names.count(name) == 1 else f"{plain(name)} (#{agent})"


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_agent(field: str, instance: Instance, who: object) -> int:
    """An agent by its number, its name, or a first name that is its alone. "#7" is always a number."""
    if isinstance(who, str):
        names = instance.names or ()
        found = [at for at, name in enumerate(names) if name == who]
        found = found or [at for at, name in enumerate(names) if _folded(name) == _folded(who)]
        if not found and not re.fullmatch(_NUMBER, _folded(who)):
            found = [at for at, name in enumerate(names) if _folded(name).split()[:1] == [_folded(who)]]
            if len(found) > 1:
                raise InputError(
                    f"{field}: {len(found)} names begin with {who!r:.60}; {_nearest(instance, who)}"
                )
        if len(found) > 1:
            numbers = " or ".join(f"#{at}" for at in found[:5])
            raise InputError(f"{field}: {len(found)} agents are named {who!r:.60}; write {numbers}")
        if found:
            return found[0]
        if not (number := re.fullmatch(_NUMBER, _folded(who))):
            raise InputError(f"{field}: nobody is named {who!r:.60}; {_nearest(instance, who)}")
        who = int(number[1])
    if isinstance(who, bool) or not isinstance(who, Integral):
        raise InputError(f"{field}: expected an agent's name or number, got {who!r:.40}")
    if not 0 <= int(who) < instance.n:
        raise InputError(f"{field}: there is no agent {who}; they are numbered from 0 to {instance.n - 1}")
    return int(who)


def _nearest(instance: Instance, word: str) -> str:
    if not instance.names:
        return f"these agents have no names, only numbers from 0 to {instance.n - 1}"
    names, typed = {_folded(name): name for name in instance.names}, _folded(word)
    close = [name for name in names if typed and typed in name][:3]
    close = close or difflib.get_close_matches(typed, names, n=1, cutoff=0.4)
    if close:
        return f"did you mean {' or '.join(f'{names[name]!r:.60}' for name in close)}?"
    return f"the names start {', '.join(f'{name!r:.30}' for name in instance.names[:5])}"


def read_share(field: str, share: object) -> float | None:
    """A share as a fraction or as text, such as "12.5%" or "pass". None stands for "absent"."""
    value = share
    if isinstance(share, str) and re.fullmatch(_SHARE, text := share.strip().lower()):
        if text in (PASS, ABSENT):
            return 0.0 if text == PASS else None
        value = float(text.rstrip(" %").replace(",", ".")) / (100 if text.endswith("%") else 1)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value != value:
        raise InputError(
            f"{field}: expected a share such as 12.5% or 0.125, or 0 for a pass, got {share!r:.40}"
        )
    if not value < 2 or not affordable(float(value), 1.0):
        hint = "" if "%" in str(share) or not value <= 100 else f"; for a percentage write {share}%"
        raise InputError(f"{field}: {share!s:.40} is more than the whole reward{hint}")
    return float(value) + 0.0


def read_margin(margin: object) -> float:
    """As a fraction, or as text such as "5%"."""
    value = read_share("cost_margin", margin) if isinstance(margin, str) else margin
    return real("cost_margin", value, 0, 1)


def read_pairs(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs in texts such as "Ana=12.5%, Bo=0"."""
    pairs = []
    for text in texts:
        while text.strip():
            if not (match := _PAIR.match(text)):
                raise InputError(f"given: expected NAME=SHARE, as in Ana=12.5% or Bo=0, got {text!r:.60}")
            pairs.append((match[1], match[2]))
            text = text[match.end() :]
    return pairs
