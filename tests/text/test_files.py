import gzip
import os
import pickle

import pytest

from tieline.text import files as text
from tieline.text.files import FileError, read_bytes_utf8, read_text, write_bytes

WORDS = '{"id": "Tromsø €"}\n'


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("words", [WORDS, "plain"])
def test_every_unicode_encoding_reads_the_same(tmp_path, words, encoding, mark, pack):
    path = tmp_path / "file"
    path.write_bytes(pack((mark + words).encode(encoding)))
    assert read_text(path) == words
    assert read_bytes_utf8(path) == words.encode()


@pytest.mark.parametrize("words", [WORDS, "Interligação à España, Größe \u2013 Šibenik\n"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_western_text_from_windows_reads_the_same(tmp_path, words, line_end):
    (tmp_path / "file").write_bytes(words.replace("\n", line_end).encode("cp1252"))
    assert read_bytes_utf8(tmp_path / "file") == words.encode()


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Łódź", "cp1250"), ("София", "cp1251"), ("ΔΕΗ", "cp1253"), ("電力", "cp932"), ("电", "gbk")],
)
def test_another_code_page_must_be_named(tmp_path, words, encoding):
    path = tmp_path / "file"
    path.write_bytes(f"\n{words}".encode(encoding))
    with pytest.raises(FileError, match="file: BAD_ENCODING: line 2 has byte 0x"):
        read_bytes_utf8(path)
    assert read_text(path, encoding=encoding) == f"\n{words}"


def test_a_file_in_two_encodings_is_refused(tmp_path):
    (tmp_path / "file").write_bytes("España\n".encode() + "España".encode("cp1252"))
    with pytest.raises(FileError, match="file: BAD_ENCODING: line 2 has byte 0xF1"):
        read_text(tmp_path / "file")


def test_unreadable_files_are_named(tmp_path, monkeypatch):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(b"x" * 100)[:-9])
    (tmp_path / "huge.gz").write_bytes(gzip.compress(b"x" * 2000))
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 1000)
    for name, cause in [("cut.gz", "cut short"), ("huge.gz", "more than 1,000 bytes"), ("gone", "No such file")]:
        with pytest.raises(FileError, match=f"{name}: UNREADABLE_FILE: .*{cause}") as caught:
            read_text(tmp_path / name)
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "file"
    write_bytes(path, b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(FileError, match="file: UNWRITABLE_FILE: No space left"):
        write_bytes(path, b"new")
    assert [(entry.name, entry.read_bytes()) for entry in tmp_path.iterdir()] == [("file", b"old")]


def test_writing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_bytes(link, b"new")
    assert (link.is_symlink(), target.read_bytes(), target.stat().st_mode & 0o777) == (True, b"new", 0o600)
