import gzip

import pytest

from contract_env.errors import InputError
from contract_env.storage import text
from contract_env.storage.text import decode, read_bytes

SAMPLE = "name;cost\nCafé lead;5 €\n"


def read_text(path, encoding=None):
    return decode(read_bytes(path), encoding)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_reads_the_same_however_it_is_saved(saved, encoding, newline):
    data = SAMPLE.replace("\n", newline).encode(encoding)
    assert read_text(saved(data)) == read_text(saved(gzip.compress(data))) == SAMPLE


@pytest.mark.parametrize("name", ["Zoë", "José", "Müller", "Ç", "Søren Ærø", "“Al” – 5 €", "Conceição"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_accent_in_a_short_file(name, encoding):
    assert decode(f"name,cost\n{name},5\n".encode(encoding)) == f"name,cost\n{name},5\n"


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Аналитик", "cp1251"),
        ("設計者", "cp932"),
        ("工程师", "gbk"),
        ("Zoë", "utf-16-le"),
        ("Šťastný", "cp1250"),
    ],
)
def test_other_code_pages_must_be_named(saved, word, encoding):
    path = saved(f"name\n{word}".encode(encoding))
    assert read_text(path, encoding) == f"name\n{word}"
    with pytest.raises(InputError, match="--encoding"):
        read_text(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "old workbook"),
        ("name\nZoë\n".encode("utf-8-sig") + "José".encode("cp1252"), "is not text"),
        (b"name,cost\nlead\0,5\n", "is not text"),
        (gzip.compress(b"abc" * 99, mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_what_is_not_text(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(data))


def test_unreadable_paths_and_encodings(saved, tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)
    with pytest.raises(InputError, match="unknown encoding: klingon"):
        read_text(saved("a"), "klingon")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_holds_after_unpacking(saved, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    assert len(read_text(saved(pack(b"a" * 1000)))) == 1000
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(saved(pack(b"a" * 1001)))
