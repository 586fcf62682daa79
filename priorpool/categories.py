"""A column of labels, held as codes so that millions of rows cost little."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorpool.arrays import Array
from priorpool.labels import label, label_key


@dataclass(frozen=True)
class Categories:
    """`codes` index `names` and their `keys`; -1 is a blank. Keys are distinct."""

    codes: Array
    names: tuple[str, ...]
    keys: tuple[str, ...]
    respelled: tuple[tuple[str, str], ...] = ()

    @classmethod
    def merge(
        cls, codes: Array, values: Sequence[object], counts: Array | None = None
    ) -> Categories:
        """Join values that are one label, under the commonest spelling; drop those unused."""
        if counts is None:
            counts = np.bincount(codes.astype(np.intp) + 1, minlength=len(values) + 1)[1:]
        position: dict[str, int] = {}
        names: list[str] = []
        best: list[int] = []
        respelled = []
        recode = [-1] * (len(values) + 1)
        for index, (value, count) in enumerate(zip(values, counts.tolist(), strict=True)):
            name = label(value) if count else ""
            if not name:
                continue
            at = recode[index] = position.setdefault(label_key(name), len(names))
            if at == len(names):
                names.append(name)
                best.append(count)
            elif name != names[at]:
                respelled.append((names[at], name))
                if (-count, name) < (-best[at], names[at]):
                    names[at], best[at] = name, count
        merged = np.array(recode, dtype=np.int32).take(codes)
        return cls(merged, tuple(names), tuple(position), tuple(respelled))

    @classmethod
    def of(cls, values: Iterable[object]) -> Categories:
        position: dict[object, int] = {}
        codes = [position.setdefault(value, len(position)) for value in values]
        return cls.merge(np.array(codes, dtype=np.int32), list(position))

    @classmethod
    def repeat(cls, value: object, count: int) -> Categories:
        return cls.merge(np.zeros(count, dtype=np.int32), [value])

    @classmethod
    def concat(cls, parts: Sequence[Categories]) -> Categories:
        if len(parts) == 1:
            return parts[0]
        names: list[str] = []
        codes = [np.zeros(0, dtype=np.int32)]
        for part in parts:
            codes.append(np.where(part.blank, -1, part.codes + len(names)))
            names.extend(part.names)
        return cls.merge(np.concatenate(codes), names)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: int) -> str:
        return self.names[self.codes[index]] if self.codes[index] >= 0 else ""

    @cached_property
    def blank(self) -> Array:
        return np.less(self.codes, 0)

    def take(self, rows: Array) -> Categories:
        """The chosen rows; names that none of them uses are dropped."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.names) + 1)[1:] > 0
        if used.all():
            return Categories(codes, self.names, self.keys, self.respelled)
        kept = np.flatnonzero(used).tolist()
        recode = np.append(np.cumsum(used) - 1, -1).astype(np.int32)
        names, keys = (tuple(texts[i] for i in kept) for texts in (self.names, self.keys))
        return Categories(recode[codes], names, keys, self.respelled)

    def renamed(self, mapping: Mapping[str, str]) -> Categories:
        if not mapping:
            return self
        by_key = {label_key(old): new for old, new in mapping.items()}
        pairs = zip(self.keys, self.names, strict=True)
        return Categories.merge(self.codes, [by_key.get(key, name) for key, name in pairs])

    def matches(self, test: Callable[[str], object]) -> Array:
        return np.array([*(bool(test(name)) for name in self.names), False]).take(self.codes)

    def among(self, labels: Iterable[object]) -> Array:
        wanted = set(map(label_key, labels))
        found = [*(key in wanted for key in self.keys), "" in wanted]
        return np.array(found).take(self.codes)

    def positions(self, keys: Mapping[str, int], unknown: int = -2) -> Array:
        """Each row's value in `keys`; -1 for a blank."""
        found = [*(keys.get(key, unknown) for key in self.keys), -1]
        return np.array(found, dtype=np.int64).take(self.codes)

    def filled_down(self) -> Categories:
        last = np.maximum.accumulate(np.where(self.blank, 0, np.arange(len(self))))
        return Categories(self.codes[last], self.names, self.keys, self.respelled)

    def texts(self) -> Array:
        return np.array([*self.names, ""], dtype=object).take(self.codes)


def combinations(columns: Sequence[Array], length: int) -> tuple[Array, Array]:
    """Number the distinct rows of some code columns; also give one row that has each number."""
    combined = np.zeros(length, dtype=np.int64)
    size = 1
    for codes in columns:
        width = int(codes.max(initial=0)) + 2
        combined *= width
        combined += codes + 1
        size *= width
        if size > 2**31:
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
    if size > max(4 * length, 1024):
        _, example, numbers = np.unique(combined, return_index=True, return_inverse=True)
        return numbers, example
    example = np.full(size, -1)
    example[combined] = np.arange(length)
    used = example >= 0
    return (np.cumsum(used) - 1).take(combined), example[used]
