"""How labels and headers are compared, ordered and quoted in messages."""

from __future__ import annotations

import datetime
import difflib
import functools
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))
_WHOLE_NUMBER = re.compile(r"(-?\d+)(?:\.0+|,0{1,2})")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d{1,2}")
_TYPOGRAPHY = str.maketrans("−–—‐‘’“”", "----''\"\"")


def label(value: object) -> str:
    """A value as tidy text; 1, 1.0 and "1" all give "1". Empty for a blank."""
    if isinstance(value, str):
        text = value if value.isascii() else unicodedata.normalize("NFC", value)
        text = " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())
        whole = _WHOLE_NUMBER.fullmatch(text)
        return whole[1] if whole else text
    if isinstance(value, bytes):
        return label(value.decode(errors="replace"))
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        return "" if number != number else f"{number:.15g}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def label_key(value: object) -> str:
    """Labels with the same key are one label: case, spacing and Unicode form do not count."""
    text = value if isinstance(value, str) and value.isascii() and value.isalnum() else label(value)
    if text.isascii() and text.isalnum():
        return text.lower()
    text = label(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY))
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    return text.casefold().replace(" ", "")


def header_words(value: object) -> list[str]:
    return list(_words_of(value if isinstance(value, str) else label(value)))


@functools.lru_cache(4096)
def _words_of(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", label(text)).casefold()))


def unaccented(text: str) -> str:
    if text.isascii():
        return text.lower()
    signs = unicodedata.normalize("NFKD", text.casefold())
    return "".join(sign for sign in signs if not unicodedata.combining(sign))


def plain_words(value: object) -> list[str]:
    return [unaccented(word) for word in header_words(value)]


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def header_key(value: object) -> str:
    """Like `label_key`, and punctuation does not count either."""
    return "".join(header_words(value)) or label_key(value)


def natural_order(text: str) -> str:
    """A sort key that puts "site 2" before "site 10"."""
    if text.isdecimal():
        return text.zfill(24)
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), text.casefold())


def listing(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    if len(texts) <= most + 1:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listing((f'"{item}"' for item in items), most)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def closest(word: str, options: Sequence[str]) -> str | None:
    by_key = {header_key(option): option for option in options[:2000]}
    matches = difflib.get_close_matches(header_key(word), by_key, n=1, cutoff=0.6)
    return by_key[matches[0]] if matches else None


def suggestion(word: str, options: Sequence[str]) -> str:
    """' Did you mean "x"?', or nothing."""
    match = closest(word, options)
    return f' Did you mean "{match}"?' if match else ""
