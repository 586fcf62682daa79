"""Dated, reproducible archives."""

from __future__ import annotations

import datetime
import io
import os
import zipfile


def today() -> datetime.date:
    """SOURCE_DATE_EPOCH fixes it, for reproducible builds."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    return (
        datetime.datetime.fromtimestamp(int(fixed), datetime.UTC).date()
        if fixed.isdigit()
        else datetime.date.today()
    )


def reproducible(archive: bytes) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return stream.getvalue()
