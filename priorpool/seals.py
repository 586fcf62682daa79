"""A checksum inside each file that we write, which shows later that nobody has edited it."""

from __future__ import annotations

import hashlib
import mmap
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

COLUMN = "priorpool checksum"
_MARK = b"priorpool-sha256:"
_DIGITS = 64
_PNG_END = 12


def _in_png(data: bytes, seal: bytes) -> bytes:
    chunk = b"tEXtComment\0" + seal
    whole = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data[:-_PNG_END] + whole + data[-_PNG_END:]


def _in_pdf(data: bytes, seal: bytes) -> bytes:
    body, word, end = data.rpartition(b"startxref")
    return body + b"% " + seal + b"\n" + word + end


def _in_zip(data: bytes, seal: bytes) -> bytes:
    """As the archive's comment, whose length is its last two bytes."""
    return data[:-2] + struct.pack("<H", len(seal)) + seal


def _in_json(data: bytes, seal: bytes) -> bytes:
    return data.rstrip().removesuffix(b"}").rstrip() + b',\n "checksum": "' + seal + b'"\n}'


def _in_csv(data: bytes, seal: bytes) -> bytes:
    """In a last column, on the first row. Text between quotation marks may hold line breaks."""
    values = iter([COLUMN.encode(), seal])
    parts = data.split(b'"')
    for at in range(0, len(parts), 2):
        *lines, rest = parts[at].split(b"\r\n")
        parts[at] = b"\r\n".join([*(line + b"," + next(values, b"") for line in lines), rest])
    return b'"'.join(parts)


def _as_comment(start: bytes, end: bytes = b"") -> Callable[[bytes, bytes], bytes]:
    return lambda data, seal: data.rstrip() + b"\n\n" + start + seal + end + b"\n"


_PLACES: dict[str, Callable[[bytes, bytes], bytes]] = {
    **dict.fromkeys(("html", "svg", "md"), _as_comment(b"<!-- ", b" -->")),
    **dict.fromkeys(("xlsx", "docx"), _in_zip),
    "tex": _as_comment(b"% "),
    "png": _in_png,
    "pdf": _in_pdf,
    "json": _in_json,
    "csv": _in_csv,
}


def sealed(data: bytes, kind: str) -> bytes:
    blank = _PLACES[kind](data, _MARK + b"0" * _DIGITS)
    return _PLACES[kind](data, _MARK + _digest(blank, blank.rfind(_MARK) + len(_MARK)))


def is_intact(path: Path) -> bool:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.rfind(_MARK) + len(_MARK)
        return start >= len(_MARK) and data[start : start + _DIGITS] == _digest(data, start)


def _digest(data: bytes | mmap.mmap, start: int) -> bytes:
    """Of everything but the digits themselves, and a PNG's own check on them."""
    end = start + _DIGITS + 4 * (data[:4] == b"\x89PNG")
    return hashlib.sha256(data[:start] + data[end:]).hexdigest().encode()
