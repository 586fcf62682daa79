"""Finding a text file's encoding: a byte-order mark, then UTF-8, then Windows-1252."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from priorpool.errors import InputError, problem
from priorpool.log import Log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, name: str, declared: str | None, log: Log) -> str:
    encoding = find_encoding(path, name, declared, log)
    text = path.read_bytes().decode(encoding).encode()
    return _without_marks(_with_line_feeds(text)).rstrip(b"\x1a\x00").decode()


def line_blocks(path: Path, encoding: str, sizes: Callable[[int], int]) -> Iterator[bytes]:
    """The file as tidy UTF-8, cut after whole lines. `sizes` is told how far it has been read."""
    utf8 = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")
    decoder = None if utf8 else codecs.getincrementaldecoder(encoding)()
    held = b""
    with path.open("rb") as stream:
        while chunk := stream.read(sizes(stream.tell())):
            text = held + (decoder.decode(chunk).encode() if decoder else chunk)
            if b"\r" in text:
                whole = text.rstrip(b"\r")  # its line feed may be in the next chunk
                text = _with_line_feeds(whole) + text[len(whole) :]
            cut = _last_break(text)
            if cut:
                yield _without_marks(text[:cut])
            held = text[cut:]
    if held := _without_marks(_with_line_feeds(held)).rstrip(b"\x1a\x00"):
        yield held.removesuffix(b"\n") + b"\n"


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _without_marks(text: bytes) -> bytes:
    return text if text.isascii() else text.replace(codecs.BOM_UTF8, b"")


def _last_break(text: bytes) -> int:
    """If it can be had cheaply, a line's end outside any quotation; the reader copes if not."""
    cut = last = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(50):
        if quotes % 2 == 0:
            return cut or last
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last


def find_encoding(path: Path, name: str, declared: str | None, log: Log) -> str:
    with path.open("rb") as stream:
        head = stream.read(4096)
    marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    certain = marked or declared or _unmarked_utf16(head)
    if certain is None and b"\x00" in head.rstrip(b"\x00"):
        message = "this is not text or a known kind of table. Save it as CSV or xlsx."
        raise problem("unreadable-file", message, name)
    if _decodes(path, _known(certain or "utf-8", name)):
        return certain or "utf-8"
    if certain is None:
        _refuse_mixture(path, name)
        if _decodes(path, "cp1252"):
            _note_assumed((block for _, block in _beyond_ascii(path)), name, log)
            return "cp1252"
    raise _invalid(certain, name)


def decoded(content: bytes, name: str, declared: str | None, log: Log) -> str:
    """For text inside a file of another kind."""
    for encoding in [_known(declared, name)] if declared else ["utf-8", "cp1252"]:
        with contextlib.suppress(UnicodeError):
            text = content.decode(encoding)
            if encoding == "cp1252" and not declared:
                _note_assumed([content], name, log)
            return text
    if declared:
        raise _invalid(declared, name)
    _note_assumed([content], name, log)
    return content.decode("latin-1")


def _known(encoding: str, name: str) -> str:
    try:
        b"x".decode(encoding, "ignore")  # LookupError too for codecs that do not give text
    except LookupError:
        message = f'encoding "{encoding}" is not known. Use a name such as "utf-8" or "cp1252".'
        raise problem("bad-setting", message, name) from None
    return encoding


def _note_assumed(blocks: Iterable[bytes], name: str, log: Log) -> None:
    # Western words seldom have such runs.
    foreign = any(re.search(rb"[\xa1-\xff]{3}", block) for block in blocks)
    message = (
        "this is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8"
    )
    message += (
        "." if name.endswith(".toml") else ', or set encoding, for example encoding = "cp1251".'
    )
    log.add("warning" if foreign else "info", "encoding-assumed", message, name)


def _invalid(encoding: str | None, name: str) -> InputError:
    message = (
        f"the text is not valid {encoding or 'UTF-8 or Windows-1252'}. Save it as UTF-8, "
        'or set encoding, for example encoding = "shift_jis".'
    )
    return problem("bad-encoding", message, name)


def _beyond_ascii(path: Path) -> Iterator[tuple[int, bytes]]:
    """The blocks that are not plain ASCII, each with the number of lines before it."""
    lines = 0
    with path.open("rb") as stream:
        while block := stream.read(2**20) + stream.readline(2**20):
            if not block.isascii():
                yield lines, block
            lines += block.count(b"\n")


def _refuse_mixture(path: Path, name: str) -> None:
    """Mostly UTF-8 with a stray byte: read as Windows-1252, one label would become two."""
    stray = sound = line = 0
    for before, block in _beyond_ascii(path):
        text = block.decode(errors="replace")
        if not line and "\ufffd" in text:
            line = before + text.count("\n", 0, text.index("\ufffd")) + 1
        stray += (found := text.count("\ufffd"))
        sound += len(text) - len(text.encode("ascii", "ignore")) - found
    if 0 < stray <= sound:
        message = (
            "the file is UTF-8, but a letter here is in another encoding. Type it again, or set "
            "encoding."
        )
        raise problem("bad-encoding", message, f"{name}, line {line}")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as stream:
            while block := stream.read(2**20):
                if not encoding.startswith("utf-8") or not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
