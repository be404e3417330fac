import warnings

import pytest

from contract_env.storage.text import InputWarning


@pytest.fixture
def heard(imported):
    """Imports, and gives the instance and all its warnings as one text."""

    def read(content, kind, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            return imported(content, kind, **options), " ".join(str(item.message) for item in caught)

    return read
