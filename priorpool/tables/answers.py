"""The file that the experts' page saves, as the sheets of the form that it stands for."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

from priorpool import limits
from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.log import Log
from priorpool.settings import FileSettings
from priorpool.tables.datasets import table_from_frame
from priorpool.tables.kinds import reporting_damage
from priorpool.tables.table import Table
from priorpool.tables.text import read_text

ANSWERS_MARK, ANSWERS_FORMAT = "priorpool expert answers", 1
FORM_MARK, NAME_PROMPT = "priorpool expert form", "Your name"


def is_answers(path: Path) -> bool:
    """By its marking key, so that it may be saved under any name or in any encoding."""
    return path.is_file() and _start(path, 200).startswith(b"{") and has_mark(path)


def has_mark(path: Path) -> bool:
    """As the answers have, and the page that saves them."""
    return f'"{ANSWERS_MARK}"'.encode() in _start(path, 1_000_000)


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t")


def answer_tables(path: Path, origin: Origin, settings: FileSettings, log: Log) -> list[Table]:
    limits.TEXT_DOCUMENT_BYTES.enforce(path.stat().st_size, origin.name)
    text = read_text(path, origin.name, settings.encoding, log)
    try:
        content = json.loads(text)
    except ValueError:
        message = "these answers are cut short or were altered. Ask the expert to save them again."
        raise problem("unreadable-file", message, origin.name) from None
    with reporting_damage(origin.name):
        if int(content[ANSWERS_MARK]) > ANSWERS_FORMAT:
            message = "a later version of priorpool made this form. Upgrade priorpool to read it."
            raise problem("newer-format", message, origin.name)
        preamble = ((FORM_MARK,), (NAME_PROMPT, str(content.get("expert") or "")))
        tables = (
            table_from_frame(pd.DataFrame(rows), replace(origin, sheet=name), settings)
            for name, rows in content["sheets"].items()
        )
        return [replace(table, preamble=preamble) for table in tables]
