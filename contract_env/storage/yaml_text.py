"""YAML without its surprises: `1e-6` is a number, while `no`, `007`, `1:30` and dates are text."""

import io
import re
from collections.abc import Collection
from functools import cache
from itertools import accumulate
from typing import Any

from ruamel.yaml.cyaml import CSafeDumper, CSafeLoader
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import CollectionEndEvent, CollectionStartEvent
from ruamel.yaml.loader import SafeLoader
from ruamel.yaml.tag import Tag

from contract_env.common.limits import MAX_ALIASED, MAX_NESTING
from contract_env.errors import InputError
from contract_env.storage.fields import DECIMAL, TOO_DEEP

_TAG = "tag:yaml.org,2002:"
_KINDS = {"scalar": "str", "sequence": "seq", "mapping": "map"}
_SCALAR = re.compile(
    r"(?P<int>[-+]?(0|[1-9][0-9]{0,999}|[1-9][0-9]{0,2}(_[0-9]{3}){1,9}))"
    rf"|(?P<float>(?![-+]?0[0-9]){DECIMAL}|\.(nan|NaN|NAN)|-?\.(inf|Inf|INF))"
    r"|(?P<bool>true|True|TRUE|false|False|FALSE)|(?P<null>|~|null|Null|NULL)|(?P<merge><<)"
)
"""What is not text unless it is quoted. A group's name is its YAML tag."""


_tag = cache(lambda name: Tag(suffix=name))


class _Rules:
    """What ruamel.yaml's loaders and dumpers ask of their resolver."""

    processing_version, max_depth = (1, 2), 0

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Tag:
        found = kind.id == "scalar" and implicit[0] and _SCALAR.fullmatch(value)
        return _tag(f"{_TAG}{found.lastgroup if found else _KINDS[kind.id]}")


class _Fast(_Rules, CSafeLoader):
    pass


class _Slow(_Rules, SafeLoader):
    pass


def _loader(text: str, kind: Any = _Fast) -> Any:
    """A loader for text that is not nested too deeply. The one in C would crash the process on that."""
    steps = (
        isinstance(event, CollectionStartEvent) - isinstance(event, CollectionEndEvent)
        for event in iter(kind(text).get_event, None)
    )
    try:
        if MAX_NESTING + 1 in accumulate(steps):
            raise InputError(TOO_DEEP)
    except YAMLError as error:
        if kind is _Slow or "unexpected ':'" not in str(error):
            raise
        return _loader(text, _Slow)  # Only the slow parser takes a colon in brackets: [module:name].
    return kind(text)


def parse_yaml(text: str, verbatim: Collection[str] = ()) -> Any:
    """The one document in `text`. Keys stay text, and so do scalars under the top-level keys `verbatim`."""

    @cache
    def check(node: Any, literal: bool = False) -> int:
        """Mark what stays text, refuse all but plain data, and count characters with aliases written out."""
        tag = node.tag.removeprefix(_TAG)
        if tag not in (*_SCALAR.groupindex, *_KINDS.values()):
            raise _fault(
                node.start_mark, f"the tag {tag:.60} is not supported; write plain lists and mappings"
            )
        if node.id == "scalar":
            if literal:
                node.tag = f"{_TAG}str"
            return 1 + len(node.value)
        if node.id == "sequence":
            return 1 + sum(check(item, literal) for item in node.value)
        sizes = {}
        for key, item in node.value:  # ruamel.yaml overlooks a duplicate key beside a merge.
            if key.id != "scalar" or key.value in sizes:
                raise _fault(key.start_mark, f"{key.value!s:.60}: duplicate key, or one that is not text")
            literal = node is root and key.value in verbatim and item.tag != f"{_TAG}null"
            sizes[key.value] = check(key, key.value != "<<") + check(item, literal)
        return 1 + sum(sizes.values())

    try:
        loader = _loader(text)
        roots = [loader.get_node() for _ in iter(loader.check_node, False)]
        roots = [node for node in roots if node.tag != f"{_TAG}null"]
        if len(roots) != 1:
            raise InputError(f"holds {len(roots)} YAML documents; expected one" if roots else "is empty")
        if check(root := roots[0]) > len(text) + MAX_ALIASED:
            raise InputError(f"aliases stand for more than the limit of {MAX_ALIASED:,} characters")
        return loader.construct_document(root)
    except InputError:
        raise
    except (
        YAMLError,
        ValueError,
        LookupError,
    ) as error:  # The last two come of a wrong tag, as in `!!int a`.
        hint = "; use plain spaces, not tabs or no-break spaces" * bool(re.search("(?m)^ *\t|\xa0", text))
        cause = str(getattr(error, "problem", error)).partition("\n")[0]
        raise _fault(getattr(error, "problem_mark", None), f"not valid YAML: {cause:.200}{hint}") from None


def _fault(mark: Any, cause: str) -> InputError:
    return InputError(f"line {mark.line + 1}, column {mark.column + 1}: {cause}" if mark else cause)


class _Dumper(_Rules, CSafeDumper):
    """Writes so that this reader and those of YAML 1.1, such as PyYAML, read the same."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_scalar(self, tag: str, value: str, *_: Any, **__: Any) -> Any:
        if re.search("[\ud800-\udfff]", value):
            raise InputError(f"{value!r:.40} is not valid Unicode, so YAML cannot hold it; write JSON")
        if tag == f"{_TAG}float":
            value = re.sub(r"^(-?\d+)e", r"\1.0e", value)
        word = value.isprintable() and re.match(r"(?i)(?!(yes|no|on|off)$)[^\W\d]", value)
        return super().represent_scalar(_tag(tag), value, None if word or tag != f"{_TAG}str" else '"')


def format_yaml(data: Any) -> str:
    """Plain data as YAML, with lists of scalars in brackets."""
    dumper = _Dumper(stream := io.StringIO(), allow_unicode=True, width=100)
    dumper.sort_base_mapping_type_on_output = False
    dumper.open()
    dumper.represent(data)
    return stream.getvalue()
