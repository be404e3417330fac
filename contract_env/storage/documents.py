"""Documents: JSON or YAML files of lists, mappings, numbers and text."""

import json
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import chain
from typing import Any

from contract_env.common.limits import MAX_NESTING
from contract_env.errors import InputError
from contract_env.storage.atomic import write_json, write_text
from contract_env.storage.fields import TOO_DEEP
from contract_env.storage.text import PathLike, as_path, decode, naming, read_bytes

YAML_SUFFIXES = (".yaml", ".yml")


def read_document(path: PathLike, *, verbatim: Collection[str] = ("name",)) -> Any:
    """The contents of a JSON or YAML file. The suffix says which, or else the text does.

    Under the top-level keys `verbatim`, unquoted YAML such as `1.10` or `true` stays the text that was typed.
    """
    data = read_bytes(path)
    suffix = as_path(as_path(path).name.lower().removesuffix(".gz")).suffix
    with naming(path):
        text = decode(data)
        if suffix == ".json" or (suffix not in YAML_SUFFIXES and text.lstrip()[0] in "[{"):
            return parse_json(text)
        from contract_env.storage.yaml_text import parse_yaml

        return _shallow(parse_yaml, text, verbatim=verbatim)


def write_document(path: PathLike, data: Any, *, overwrite: bool = False) -> None:
    """Write plain data as JSON or YAML, by the suffix, so that `read_document` gives it back."""
    if document_suffix(path) == ".json":
        write_json(path, data, overwrite=overwrite)
    else:
        from contract_env.storage.yaml_text import format_yaml

        with naming(path):
            text = format_yaml(data)
        write_text(path, text, overwrite=overwrite)


def document_suffix(path: PathLike) -> str:
    """The suffix of a document that is to be written."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (".json", *YAML_SUFFIXES):
        raise InputError(f"{path}: the name must end in .json, .yaml or .yml")
    return suffix


def parse_json(text: str) -> Any:
    """The JSON in `text`, if it is within the limits and repeats no key."""
    try:
        return _shallow(json.loads, text, object_pairs_hook=_mapping)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}. JSON has no "
            "comments, and no comma after a last item; or is the file cut short?"
        ) from None
    except InputError:
        raise
    except ValueError:  # Python refuses to convert thousands of digits.
        raise InputError("holds a number with too many digits") from None


def _shallow(parse: Callable[..., Any], text: str, **options: Any) -> Any:
    """What `parse` makes of the text, if it is within the limit on nesting."""
    with suppress(RecursionError):
        level = [[document := parse(text, **options)]]
        for _ in range(MAX_NESTING + 1):
            items = chain.from_iterable(each.values() if isinstance(each, dict) else each for each in level)
            level = [item for item in items if type(item) in (list, dict)]
        if not level:
            return document
    raise InputError(TOO_DEEP)


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"{key:.60}: duplicate key")
    return mapping
