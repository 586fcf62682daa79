"""What kind of file this is, judged by its content, and whether it is safe to open."""

from __future__ import annotations

import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from priorpool import limits
from priorpool.errors import PriorpoolError, problem
from priorpool.labels import suggestion

_SIGNATURES = (
    (b"PK\x03\x04", "zip"),
    (b"\xd0\xcf\x11\xe0", "xls"),
    (b"<stata_dta>", "stata"),
    (b"$FL2", "spss"),
    (b"$FL3", "spss"),
    (b"PAR1", "parquet"),
    (b"%PDF", "pdf"),
)
_ZIP_PARTS = {"xl/workbook.xml": "xlsx", "content.xml": "ods", "word/document.xml": "docx"}


def require_file(path: Path, name: str) -> None:
    if re.search("[\b\t\n\f\r]", name) and not os.path.lexists(path):
        message = "there is no such file. In a project file, write / instead of a backslash."
        raise problem("missing-file", message, json.dumps(name, ensure_ascii=False))
    with reporting_damage(name):
        is_folder, is_file = path.is_dir(), path.is_file()
    if is_folder:
        raise problem("missing-file", "this is a folder. Name a file inside it.", name)
    if not is_file:
        nearby = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, nearby) or " Check the name and the folder."
        raise problem("missing-file", f"there is no such file.{hint}", name)


def file_kind(path: Path, name: str) -> str:
    """xlsx, xls, ods, stata, spss, parquet, pdf, docx or text."""
    require_file(path, name)
    with reporting_damage(name), path.open("rb") as stream:
        head = stream.read(16)
    kind = next((kind for mark, kind in _SIGNATURES if head.startswith(mark)), "text")
    if kind == "text" and path.suffix.lower() == ".dta":
        kind = "stata"  # formats before Stata 13 have no signature
    limit = limits.STREAMED_BYTES if kind == "text" else limits.LOADED_BYTES
    limit = limits.WORKBOOK_BYTES if kind in ("zip", "xls", "pdf") else limit
    limit.enforce(path.stat().st_size, name)
    if kind != "zip":
        return kind
    with reporting_damage(name), zipfile.ZipFile(path) as archive:
        limits.UNPACKED_BYTES.enforce(sum(entry.file_size for entry in archive.infolist()), name)
        parts = set(archive.namelist())
    for part, kind in _ZIP_PARTS.items():
        if part in parts:
            return kind
    message = "this archive is not an xlsx or ods workbook. Unpack it, or save it as xlsx."
    raise problem("unreadable-file", message, name)


def is_markup(path: Path) -> bool:
    """Some programs save an HTML table, or Excel's XML, under the name .xls."""
    with path.open("rb") as stream:
        start = stream.read(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t")
    return bool(re.match(rb"(?i)<(!doctype|\?xml|html|table|head|meta|style|body|div)\b", start))


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """File libraries raise all sorts of exceptions on a damaged file; each is bad input."""
    try:
        yield
    except (PriorpoolError, MemoryError):
        raise
    except PermissionError as error:
        message = "it cannot be opened. Close it in other programs, or check its permissions."
        raise problem("unreadable-file", message, name) from error
    except Exception as error:
        message = (
            f"it cannot be read ({str(error)[:120] or type(error).__name__}). It may be damaged "
            "or protected by a password: open it and save a plain copy."
        )
        raise problem("unreadable-file", message, name) from error
