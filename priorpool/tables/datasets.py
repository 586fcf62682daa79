"""Files whose columns already have names and types: Stata, SPSS, Parquet, and data frames."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from priorpool import limits
from priorpool.errors import import_extra
from priorpool.files import Origin
from priorpool.labels import label, label_key
from priorpool.log import Log
from priorpool.settings import FileSettings
from priorpool.tables.column import Column
from priorpool.tables.layout import stated_conventions
from priorpool.tables.table import Table
from priorpool.tables.text import decoded

STATA_MISSING = 2_147_483_621  # the code under which a label of . or .a is stored
ValueLabels = Mapping[str, Mapping[object, str]]


def table_from_frame(
    frame: pd.DataFrame, origin: Origin, settings: FileSettings, labels: ValueLabels | None = None
) -> Table:
    limits.LOADED_ROWS.enforce(len(frame), str(origin))
    if origin.path is None and pd.api.types.is_integer_dtype(frame.index.dtype):
        rows = frame.index.to_numpy()
    else:
        rows = np.arange(len(frame)) + (origin.path is not None)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    conventions = stated_conventions(settings)
    columns = []
    for position, name in enumerate(frame.columns):
        levels = [label(level) for level in (name if isinstance(name, tuple) else (name,))]
        *above, header = [level for level in levels if level] or [""]
        values, known = _as_written(frame.iloc[:, position]), (labels or {}).get(name, {})
        column = Column(header, position, values, rows, origin, conventions, " ".join(above), known)
        columns.append(replace(column, categorical=isinstance(values.dtype, pd.CategoricalDtype)))
    return Table(origin, tuple(columns), rows)


def _as_written(values: pd.Series) -> pd.Series:
    """Stata keeps 2.929 in single precision; give back 2.929, not 2.9289999."""
    if values.dtype != np.float32:
        return values
    distinct, codes = np.unique(values.to_numpy(), return_inverse=True)
    return pd.Series(distinct.astype(str).astype(float)[codes])


def read_stata(path: Path, origin: Origin, settings: FileSettings, log: Log) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        with StataReader(path, convert_categoricals=False) as reader:
            reader.variable_labels()  # reads the header
            # pandas has no public way to ask for a file's length, encoding or label sets.
            limits.LOADED_ROWS.enforce(getattr(reader, "_nobs", 0), str(origin))
            frame, label_sets = reader.read(), reader.value_labels()  # type: ignore[attr-defined]
            names = getattr(reader, "_lbllist", frame.columns)
            legacy = getattr(reader, "_encoding", "") == "latin-1"
    labels: dict[str, dict[object, str]] = {
        column: {int(code): text for code, text in label_sets[name].items() if code < STATA_MISSING}
        for column, name in zip(frame.columns, names, strict=True)
        if name in label_sets
    }
    if legacy:
        frame, labels = _recoded(frame, labels, settings.encoding, origin.name, log)
    return table_from_frame(frame, origin, settings, labels)


def _recoded(
    frame: pd.DataFrame,
    labels: dict[str, dict[object, str]],
    declared: str | None,
    name: str,
    log: Log,
) -> tuple[pd.DataFrame, dict[str, dict[object, str]]]:
    """Before Stata 14 a file does not say its encoding, and pandas takes it for Latin-1."""
    worded = [column for column in frame if not pd.api.types.is_numeric_dtype(frame[column])]
    texts = {*frame.columns, *(text for known in labels.values() for text in known.values())}
    texts = texts.union(*(frame[column].unique() for column in worded))
    foreign = sorted(text for text in texts if isinstance(text, str) and not text.isascii())
    if not foreign:
        return frame, labels
    stored = "\0".join(foreign).encode("latin-1", "replace")
    new = dict(zip(foreign, decoded(stored, name, declared, log).split("\0"), strict=True))
    frame = frame.replace(dict.fromkeys(worded, new)).rename(columns=new)
    return frame, {
        new.get(column, column): {code: new.get(text, text) for code, text in known.items()}
        for column, known in labels.items()
    }


def read_spss(path: Path, origin: Origin, settings: FileSettings, log: Log) -> Table:
    pyreadstat = import_extra("pyreadstat", "spss", "Reading SPSS files")
    _, meta = pyreadstat.read_sav(str(path), encoding=settings.encoding, metadataonly=True)
    limits.LOADED_ROWS.enforce(meta.number_rows or 0, str(origin))
    frame, meta = pyreadstat.read_sav(str(path), encoding=settings.encoding)
    return table_from_frame(frame, origin, settings, meta.variable_value_labels)


def read_parquet(path: Path, origin: Origin, settings: FileSettings, log: Log) -> Table:
    from pyarrow import parquet

    limits.LOADED_ROWS.enforce(parquet.read_metadata(path).num_rows, str(origin))
    return table_from_frame(pd.read_parquet(path), origin, settings)


def variable_label(path: Path | None, column: str, encoding: str | None) -> str | None:
    """What a Stata or SPSS file, which has been read once already, calls this column."""
    kind, labels = path.suffix.lower() if path else "", dict[str, str]()
    try:
        if path and kind == ".dta":
            with warnings.catch_warnings(action="ignore"), StataReader(path) as reader:
                labels = dict(reader.variable_labels())
                if getattr(reader, "_encoding", "") == "latin-1":
                    labels = {
                        name: decoded(text.encode("latin-1"), "", encoding, Log())
                        for name, text in labels.items()
                        if text
                    }
        elif path and kind in (".sav", ".zsav"):
            read = import_extra("pyreadstat", "spss", "Reading SPSS files").read_sav
            labels = read(str(path), encoding=encoding, metadataonly=True)[1].column_names_to_labels
    except ValueError:  # another format under that name, or a label that cannot be decoded
        return None
    return next(
        (text for name, text in labels.items() if text and label_key(name) == label_key(column)),
        None,
    )
