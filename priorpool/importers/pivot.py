"""Tables with one statistic per row, turned into one column per statistic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.tables.column import Column


@dataclass(frozen=True)
class Pivot:
    """`record` numbers the rows that belong together; `first` marks the first row of each."""

    statistic: Categories
    record: Array
    first: Array

    @classmethod
    def of(
        cls, statistic: Categories, keys: Sequence[Categories], spare: Sequence[Column]
    ) -> Pivot:
        """A `spare` column counts only if the `keys` do not tell the rows apart."""
        length, codes = len(statistic), [labels.codes for labels in keys]

        def count(*more: Array) -> int:
            return len(combinations([*codes, *more], length)[1])

        for column in spare:
            other = column.labels().codes
            separates = count(statistic.codes) < count(statistic.codes, other)
            # A remark on each row would part a mean from its SD.
            if separates and 2 * count(other) <= count(statistic.codes, other):
                codes.append(other)
        cell = combinations([*codes, statistic.codes], length)[0]
        turn = pd.Series(cell).groupby(cell).cumcount().to_numpy()
        record = pd.factorize(combinations([*codes, turn], length)[0])[0]
        return cls(statistic, record, ~pd.Series(record).duplicated().to_numpy())

    def column(self, values: Column, name: str) -> Column:
        """One statistic's values, each still placed at its own cell."""
        rows = np.flatnonzero(self.statistic.among([name]))
        held = np.full(int(self.first.sum()), None, dtype=object)
        numbers = values.rows[self.first].copy()
        held[self.record[rows]] = values.values.to_numpy(object)[rows]
        numbers[self.record[rows]] = values.rows[rows]
        return replace(values.holding(held), rows=numbers)
