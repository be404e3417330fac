import warnings

import pytest

from contract_env.importers.convert import import_instance
from contract_env.storage.text import InputWarning


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Saves text or bytes under a name, and gives the path."""
    folder = tmp_path_factory.mktemp("files")

    def save(content, name="file.txt"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture(scope="session")
def imported(saved):
    return lambda content, kind, **options: import_instance(saved(content), kind, **options)
