"""Data frames whose rows are cells, effects or sources, with the groups spread out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.experiment import Layout
from priorpool.labels import word_set

Columns = dict[str, Array]
# Every column name that a result may have; a group called one of these is prefixed.
RESERVED = word_set(
    "about arm best_rmse_ratio bias borrowed_n combined_mean combined_sd conclusion conflict_p "
    "coverage derivation diffuse_if_agreed diffuse_prior_weight diffuse_weight distance "
    "distribution effective_n estimate ev expert exposure fitted i_squared kind level lower "
    "lowest_coverage mean method n nu own_estimate own_factor own_lower own_se own_upper "
    "posterior_mean power prior_mean prior_weight prob_highest prob_lowest prob_positive "
    "probability rank ratio ratio_lower ratio_upper reason rmse rmse_ratio safe_estimate "
    "safe_lower safe_upper sd se setting sigma source stated status studies tau tau_scale text "
    "tipping_weight truth upper value verdict weight where worst_rmse_ratio "
)
# From this version on, text has a type of its own and frames are copied only when written to.
PANDAS_3 = int(pd.__version__.split(".")[0]) >= 3


def group_columns(layout: Layout) -> list[str]:
    return [f"group_{name}" if name in RESERVED else name for name in layout.by]


def texts(names: Sequence[str], codes: Array) -> Any:
    """A column of text from codes; -1 is missing."""
    return pd.Series([*names, None], dtype="str" if PANDAS_3 else object).array.take(codes)


def labelled(layout: Layout, group: Array, arm: Array, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A group of -1 stands for the overall effect."""
    groups = {
        name: texts(labels.names, np.append(labels.codes, -1)[group])
        for name, labels in zip(group_columns(layout), layout.groups, strict=True)
    }
    return pd.DataFrame({"arm": texts(layout.arms, arm), **groups, **columns}, copy=False)


def joined(parts: Iterable[Columns]) -> Columns:
    """The same columns of several targets, end to end."""
    first, *rest = parts
    return {name: np.concatenate([part[name] for part in (first, *rest)]) for name in first}


def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    first, *rest = parts
    filled = [part for part in (first, *rest) if len(part)] or [first]
    return pd.concat(filled, ignore_index=True) if len(filled) > 1 else filled[0]


def cell_index(layout: Layout) -> tuple[Array, Array]:
    groups, arms = layout.shape
    return np.repeat(np.arange(groups), arms), np.tile(np.arange(arms), groups)


def effect_index(layout: Layout) -> tuple[Array, Array]:
    """Each group's effects, then the overall ones if there are groups."""
    groups, arms = layout.shape
    if not layout.has_effects:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    rows = np.append(np.arange(groups), [-1] * bool(layout.by)).astype(int)
    return np.repeat(rows, arms - 1), np.tile(np.arange(1, arms), len(rows))


def records(frame: pd.DataFrame, layout: Layout | None) -> list[dict[str, Any]]:
    """For JSON: the groups as one object, and null for whatever is not a finite number."""
    names = (
        dict(zip(group_columns(layout), layout.by, strict=True))
        if layout and "arm" in frame
        else {}
    )
    rows = []
    for row in frame.to_dict("records"):
        plain = {str(key): _plain(value) for key, value in row.items()}
        group = {
            name: value
            for column, name in names.items()
            if (value := plain.pop(column, None)) is not None
        }
        rows.append(
            {"arm": plain.pop("arm"), "group": group, **plain}
            if layout and "arm" in frame
            else plain
        )
    return rows


def _plain(value: Any) -> Any:
    unknown = value is pd.NA or (isinstance(value, float) and not np.isfinite(value))
    return None if unknown else value
