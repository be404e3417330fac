"""The errors that the project raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file if there is one, the field and the cause."""


class WorkLimitError(RuntimeError):
    """An exact answer would take more work than the solver is allowed."""


def untrusted(cause: str) -> InputError:
    """The refusal to run code from a file. `cause` says what would run."""
    return InputError(
        f"{cause}, which can run any code; if you trust it, give --trust (trust=True in Python)"
    )


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Say what a mistyped `word` probably meant, or else list the choices."""
    known = list(choices)
    close = difflib.get_close_matches(str(word), known, n=1) or difflib.get_close_matches(
        str(word).lower(), known, n=1
    )
    return f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(known)}"
