"""What a column holds, judged from a sample of its cells and not from its header."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.labels import label
from priorpool.tables.compound import split_cell
from priorpool.tables.numbers import is_broken, is_missing_number, parse_number

SAMPLED_ROWS = 1_000
_WORD = re.compile(r"[^\W\d_]{3,}")


@dataclass(frozen=True)
class Contents:
    """`values` are the sampled rows as numbers; `texts` are the cells that are not numbers."""

    values: Array
    texts: tuple[str, ...] = ()
    compound_cells: int = 0
    prose_cells: int = 0

    @classmethod
    def of(
        cls, values: pd.Series, labels: Mapping[object, str], is_absent: Callable[[object], bool]
    ) -> Contents:
        sample = values.iloc[:: len(values) // SAMPLED_ROWS + 1]
        if labels and sample.isin(list(labels)).mean() > 0.5:
            sample = sample.astype(object).map(lambda code: labels.get(code, code))
        if pd.api.types.is_numeric_dtype(sample.dtype):
            return cls(sample.to_numpy(dtype=float, na_value=np.nan))
        numbers, texts, compound, prose = np.full(len(sample), np.nan), [], 0, 0
        for row, value in enumerate(sample.astype(object).where(sample.notna(), None)):
            if is_missing_number(value) or is_absent(value):
                continue
            if (typed := parse_number(value)) and not typed.unit:
                numbers[row] = typed.value
                continue
            texts.append(text := label(value))
            if split_cell(text):
                compound += 1
            elif not (typed or is_broken(value)):
                prose += not re.search(r"(?i)\d|^-?inf$", text) or len(_WORD.findall(text)) > 1
        return cls(numbers, tuple(texts), compound, prose)

    @property
    def numbers(self) -> Array:
        return np.asarray(self.values[~np.isnan(self.values)])

    @property
    def filled(self) -> int:
        return len(self.numbers) + len(self.texts)

    @property
    def compound(self) -> bool:
        """Cells such as 12.3 (4.5) or 14/61."""
        return 2 * self.compound_cells > self.filled

    @property
    def figures(self) -> bool:
        return 2 * (len(self.numbers) + self.compound_cells) > self.filled

    @property
    def prose(self) -> bool:
        """Words, which no header can turn into a statistic. A mistyped number is not prose."""
        return 2 * self.prose_cells > self.filled

    @property
    def text(self) -> bool:
        return self.filled > 0 and not self.figures

    @property
    def counts(self) -> bool:
        numbers = self.numbers
        return (
            self.figures and len(numbers) > 0 and bool(((numbers % 1 == 0) & (numbers >= 0)).all())
        )

    @property
    def years(self) -> bool:
        return self.counts and bool(((self.numbers > 1900) & (self.numbers < 2100)).all())

    @property
    def serial(self) -> bool:
        """Row numbers, give or take a few that were deleted."""
        steps = np.diff(self.numbers)
        return self.counts and len(steps) > 0 and bool((steps > 0).all() and np.median(steps) <= 2)
