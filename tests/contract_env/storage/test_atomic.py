import errno
import json
import os

import numpy as np
import pytest

from contract_env.errors import InputError
from contract_env.storage.atomic import write_json, write_text


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("hard_links", [True, False])
def test_makes_folders_and_overwrites_only_when_asked(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    write_text(path := tmp_path / "a" / "b" / "c", "first")
    with pytest.raises(InputError, match="already exists"):
        write_text(path, "second")
    assert path.read_text() == "first"
    write_text(path, "third", overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["third"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "a").write_text("theirs"))
    with pytest.raises(InputError, match="already exists"):
        write_text(tmp_path / "a", "ours")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    write_text(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="cannot be written: no space"):
        write_text(tmp_path / "a", "new", overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_permissions_are_the_usual_ones_and_survive_overwriting(tmp_path):
    (tmp_path / "usual").touch()
    write_text(path := tmp_path / "a", "")
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    path.chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write_text(link, "new", overwrite=True)
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o600, True)


def test_only_regular_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(InputError, match="name a file"):
            write_text(path, "", overwrite=True)


def test_json_takes_numpy_and_stays_standard(tmp_path):
    write_json(tmp_path / "a", {"rows": np.eye(2), "n": np.int32(2), "odd": "\ud800"})
    assert json.loads((tmp_path / "a").read_text()) == {"rows": [[1, 0], [0, 1]], "n": 2, "odd": "\ud800"}
    with pytest.raises(ValueError, match="not JSON compliant"):
        write_json(tmp_path / "b", [float("nan")])
    assert not (tmp_path / "b").exists()
