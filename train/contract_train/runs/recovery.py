"""Tell the whole files of a run from the damaged ones. Nothing is deleted: what is of no use is renamed."""

import os
import warnings
from collections.abc import Callable
from itertools import count
from pathlib import Path

from contract_env.errors import InputError
from contract_env.storage import InputWarning
from contract_train.runs.run import NewerFormatError, Run
from contract_train.sb3.agents import load_agent


def is_finished(run: Run) -> bool:
    """Its results and its agent are both there, and whole."""
    try:
        run.results()
        load_agent(run.folder)
    except NewerFormatError:
        raise
    except InputError:
        return False
    return True


def set_aside(path: Path, reason: str, suffix: str) -> None:
    names = (path.with_name(f"{path.name}.{suffix}{number or ''}") for number in count())
    free = next(name for name in names if not os.path.lexists(name))
    path.rename(free)
    warnings.warn(f"{reason}; it is kept as {free.name}, and made again", InputWarning, stacklevel=1)


def usable(path: Path, read: Callable[[], object]) -> bool:
    """Whether `read` can read the file. One that it cannot is set aside."""
    if not os.path.lexists(path):
        return False
    try:
        read()
    except NewerFormatError:
        raise
    except InputError as error:
        set_aside(path, str(error), "damaged")
        return False
    return True
