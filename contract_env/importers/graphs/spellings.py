"""Nodes that are written in more than one way."""

import unicodedata
from collections.abc import Container

from contract_env.importers.graphs.edge_list import EdgeList
from contract_env.importers.source import ImportOptions, tidy
from contract_env.storage.fields import as_whole

_MISSING = ("nan", "n/a", "na", "null", "none", "#n/a")


def unify(edges: EdgeList, request: ImportOptions) -> None:
    """Joins spellings that look the same, such as 7 and 7.0, and warns of those that nearly do."""
    labels = dict.fromkeys([*edges.nodes, *(node for _, row in edges.rows for node in row[:2])])
    words = [label for label in labels if not (label.isascii() and label.isdigit())]
    same = {word: plain for word in words if (plain := _plain(word, labels)) != word}
    if same:
        edges.nodes = [same.get(node, node) for node in edges.nodes]
        for _, row in edges.rows:
            row[:2] = (same.get(node, node) for node in row[:2])
    first: dict[str, str] = {}
    for label in (same.get(word, word) for word in words):
        folded = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if folded in _MISSING and 2 * len(words) < len(labels):
            request.warn(f"{label!r} was read as a node; if it marks a gap, leave out its lines with --skip")
            return
        if " #" in label and (bare := label.partition(" #")[0]) in labels:
            request.warn(f"{bare!r:.40} and {label!r:.40} are two nodes; start a comment with # and a space")
            return
        if len(folded) > 2 and not edges.bipartite and first.setdefault(folded, label) != label:
            request.warn(
                f"{first[folded]!r:.40} and {label!r:.40} are two nodes; if they are one, spell it one way"
            )
            return


def _plain(word: str, labels: Container[str]) -> str:
    number = as_whole(unicodedata.normalize("NFKC", word))
    return str(number) if isinstance(number, int) and str(number) in labels else tidy(word) or word
