"""What the user gives, one file or frame at a time: folders are walked, and zip archives unpacked."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple, cast

from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import FilePlace
from tieline.formats.importing.options import Input
from tieline.formats.tables import Sheet
from tieline.formats.tables.frames import frame_sheet, is_frame
from tieline.formats.tables.sheets import ZIP_MARK
from tieline.text.files import FilePath, check_size, read_bytes

WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
"""What gives away the zip archives that are spreadsheets."""
CLUTTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
"""How the names begin of what operating systems and spreadsheet programs leave in a folder."""


class InputFile(NamedTuple):
    """The bytes of a file, or the cells of a frame."""

    path: FilePath
    content: bytes | Sheet
    collected: bool = False
    """Whether it came in a folder or an archive, which may hold other days as well."""


def input_files(given: "Input | Iterable[Input]") -> Iterator[InputFile]:
    """Each file and frame, which is read only when its turn comes."""
    alone = isinstance(given, str | bytes | os.PathLike) or is_frame(given) or not isinstance(given, Iterable)
    for number, one in enumerate([given] if alone else cast("Iterable[Input]", given), 1):
        if is_frame(one):
            label = "the frame" if alone else f"frame {number}"
            yield InputFile(label, frame_sheet(label, one))
        elif not isinstance(one, str | os.PathLike):
            reason = f"input {number} is a {type(one).__name__}, and not a path, a DataFrame or a Series"
            raise InputError([Refusal("INVALID_VALUE", "", "paths", reason)])
        elif os.path.isdir(one):
            yield from _folder(Path(one))
        else:
            yield from _file(one, collected=False)


def _folder(folder: Path) -> Iterator[InputFile]:
    paths = sorted(
        path for path in folder.rglob("*") if path.is_file() and not _is_clutter(path.relative_to(folder).parts)
    )
    if not paths:
        raise FilePlace(folder).refuse("EMPTY_FILE", "the folder has no files")
    for path in paths:
        yield from _file(path, collected=True)


def _file(path: FilePath, *, collected: bool) -> Iterator[InputFile]:
    data = read_bytes(path)
    if not (data.startswith(ZIP_MARK) and zipfile.is_zipfile(io.BytesIO(data))):
        yield InputFile(path, data, collected)
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if WORKBOOK_MEMBERS.intersection(archive.namelist()):
            yield InputFile(path, data, collected)
            return
        members = [
            own for own in archive.infolist() if not (own.is_dir() or _is_clutter(PurePosixPath(own.filename).parts))
        ]
        # zipfile reads no further than the size that a member states.
        check_size(path, sum(member.file_size for member in members))
        for member in members:
            yield InputFile(f"{os.fspath(path)}/{member.filename}", archive.read(member), collected=True)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise FilePlace(path).refuse("UNREADABLE_FILE", f"the zip archive is damaged or locked: {error}") from error


def _is_clutter(parts: tuple[str, ...]) -> bool:
    return any(part.startswith(CLUTTER) for part in parts)
