"""YAML without its surprises: `1e-6` is a number, while `no`, `007`, `1:30` and dates are text.

Values are built from the parser's events rather than by PyYAML's loader, which recurses without a limit,
drops duplicate keys and follows the scalar rules of YAML 1.1.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import yaml

from contract_env.common.limits import MAX_ALIASED, MAX_NESTING
from contract_env.errors import InputError
from contract_env.storage.fields import DECIMAL, TOO_DEEP

_NULLS = ("", "~", "null", "Null", "NULL")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(_NULLS),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **{f".{word}": float(word) for word in ("nan", "NaN", "NAN", "inf", "Inf", "INF")},
    **{f"-.{word}": -float(word) for word in ("inf", "Inf", "INF")},
}
_INTEGER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,999}|[1-9][0-9]{0,2}(?:_[0-9]{3}){1,9})\Z")
_FLOAT = re.compile(rf"(?![-+]?0[0-9]){DECIMAL}\Z")
_HINTS = {r"(?m)^ *\t": "indent with spaces, not tabs", "\xa0": "replace the no-break spaces with plain ones"}
_TAG = "tag:yaml.org,2002:"


class _Node(NamedTuple):
    value: Any
    size: int
    """Characters, with aliases written out."""
    height: int


def parse_yaml(text: str, verbatim: Collection[str] = ()) -> Any:
    """The one document in `text`. Scalars under the top-level keys `verbatim` stay text."""
    try:
        events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, verbatim)
        found = (builder.node(next(events), 0) for event in events if type(event) is yaml.DocumentStartEvent)
        documents = [node.value for node in found if node.value is not None]
    except yaml.MarkedYAMLError as error:
        hint = next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, text)), "")
        raise InputError(f"{_place(error.problem_mark)}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) != 1:
        raise InputError(f"holds {len(documents)} YAML documents; expected one" if documents else "is empty")
    return documents[0]


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def _fault(event: Any, cause: str) -> InputError:
    return InputError(f"{_place(event.start_mark)}: {cause}")


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.match(text):
        return int(text)
    return float(text) if _FLOAT.match(text) else text


class _Builder:
    def __init__(self, events: Iterator[Any], verbatim: Collection[str]) -> None:
        self.events, self.verbatim = events, verbatim
        self.anchors: dict[str, _Node] = {}
        self.aliased = 0

    def node(self, event: Any, depth: int, text: bool = False) -> _Node:
        """The value that starts with `event`, inside `depth` lists and mappings."""
        if type(event) is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.tag and event.tag.removeprefix(_TAG) not in ("str", "int", "float", "bool", "seq", "map"):
            raise _fault(event, f"the tag {event.tag:.60} is not supported; write plain lists and mappings")
        if type(event) is yaml.ScalarEvent:
            typed = event.tag != f"{_TAG}str" if event.tag else not event.style
            if text and not (depth == 1 and event.value in _NULLS):
                typed = False
            node = _Node(_scalar(event.value) if typed else event.value, len(event.value) + 1, 0)
        elif depth >= MAX_NESTING:
            raise _fault(event, TOO_DEEP)
        elif type(event) is yaml.SequenceStartEvent:
            node = self._sequence(depth, text)
        else:
            node = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _alias(self, event: Any, depth: int) -> _Node:
        if event.anchor not in self.anchors:
            raise _fault(event, f"the alias *{event.anchor:.60} has no complete anchor before it")
        node = self.anchors[event.anchor]
        self.aliased += node.size
        if self.aliased > MAX_ALIASED:
            raise _fault(event, f"aliases stand for more than the limit of {MAX_ALIASED:,} characters")
        if depth + node.height > MAX_NESTING:
            raise _fault(event, TOO_DEEP)
        return node

    def _sequence(self, depth: int, text: bool) -> _Node:
        items, size, height = [], 1, 0
        while type(event := next(self.events)) is not yaml.SequenceEndEvent:
            item = self.node(event, depth + 1, text)
            items.append(item.value)
            size, height = size + item.size, max(height, item.height)
        return _Node(items, size, height + 1)

    def _mapping(self, depth: int) -> _Node:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        size, height = 1, 0
        while type(event := next(self.events)) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise _fault(event, "a key must be text")
            if (key := event.value) in own:
                raise _fault(event, f"{key:.60}: duplicate key")
            item = self.node(next(self.events), depth + 1, depth == 0 and key in self.verbatim)
            size, height = size + len(key) + item.size, max(height, item.height)
            if key != "<<" or event.style:
                own[key] = item.value
                continue
            for base in item.value if isinstance(item.value, list) else [item.value]:
                if not isinstance(base, dict):
                    raise _fault(event, "<< merges mappings only")
                merged.update({name: value for name, value in base.items() if name not in merged})
        return _Node(merged | own, size, height + 1)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes any text that either this reader or a YAML 1.1 reader would take for something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        if re.search("[\ud800-\udfff]", text):
            raise InputError(f"{text!r:.40} is not valid Unicode, so YAML cannot hold it; write JSON")
        safe = text.isprintable() and isinstance(_scalar(text), str)
        return yaml.ScalarNode(f"{_TAG}str", text, style=None if safe else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def format_yaml(data: Any) -> str:
    """Plain data as YAML, with lists of scalars in brackets."""
    return yaml.dump(
        data, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True, width=100
    )
