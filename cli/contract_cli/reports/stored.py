"""The folder that `evaluate --out` writes, and that `report` reads again."""

import os
from pathlib import Path
from typing import Any

from contract_cli.reports.page import FILES, write_report
from contract_env.errors import InputError
from contract_env.storage import check_writable, read_document, write_json

FORMAT = 1
RESULTS = "results.json"
TRAINING = ("run.json", "sweep.json")
"""The files that mark the folder of a run or a sweep."""


def _is_training(folder: Path) -> bool:
    return any((folder / name).exists() for name in TRAINING)


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise now what writing would, so that no evaluation is wasted."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another --out")
    if _is_training(folder):
        raise InputError(f"{folder}: holds a run or a sweep, with results of its own; choose another --out")
    for name in (RESULTS, *FILES):
        if os.path.lexists(folder / name) and not overwrite:
            raise InputError(f"{folder / name}: already exists; choose another --out, or add --overwrite")
        check_writable(folder / name, overwrite=overwrite)


def _summary(results: dict[str, Any]) -> dict[str, Any]:
    return {"instances": [{**results, "runs": []}], "failures": []}


def write_evaluation(results: dict[str, Any], folder: Path, overwrite: bool) -> None:
    check_free(folder, overwrite)
    write_json(folder / RESULTS, results, overwrite=overwrite)
    write_report(_summary(results), folder)


def holds_evaluation(folder: Path) -> bool:
    return (folder / RESULTS).is_file() and not _is_training(folder)


def report_again(folder: Path) -> None:
    path = folder / RESULTS
    results = read_document(path)
    try:
        if results["format"] > FORMAT:
            raise InputError(
                f"{path}: format {results['format']} is from a later release; upgrade contract-env"
            )
        write_report(_summary(results), folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: is not the results of an evaluation, or is damaged: {error!r:.80}"
        ) from None
