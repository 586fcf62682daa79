"""What every output does with a value before it shows it."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]"
)


def printable(text: object) -> str:
    """Control characters could steer a terminal, and XML forbids them."""
    return _CONTROL_CHARACTERS.sub("\ufffd", str(text))


def is_blank(value: Any) -> bool:
    return value is None or bool(pd.isna(value))
