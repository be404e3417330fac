import sys

import pytest

from contract_cli.main import main


@pytest.fixture
def command(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["contract-env", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
