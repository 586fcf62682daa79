"""Results as strict JSON: unrounded, with null for whatever is not a finite number."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.errors import Note
from priorpool.experiment import Layout
from priorpool.pooling.frames import records

JSON_FORMAT = 1
_ROBUSTNESS = (
    *("verdicts", "ranking", "borrowing", "tipping", "sweeps", "leave_one_out", "risk"),
    *("path", "path_weights", "caveats"),
)


def as_object(
    tables: Mapping[str, pd.DataFrame], layout: Layout | None, notes: Iterable[Note]
) -> dict[str, Any]:
    converted = {name: records(frame, layout) for name, frame in tables.items()}
    return {"format": JSON_FORMAT, **converted, "notes": [dict(vars(note)) for note in notes]}


def result_object(checks: Robustness, diagnosed: bool) -> dict[str, Any]:
    results, robust = checks.results, checks if diagnosed else None
    names = ("cells", "weights", "effects", "overall_weights")
    tables = {name: getattr(robust or results, name) for name in names}
    tables |= {
        "best": results.best,
        "heterogeneity": results.heterogeneity,
        "decisions": checks.decisions,
    }
    tables |= {name: getattr(robust, name) for name in _ROBUSTNESS if robust}
    found = as_object(tables, results.analysis.layout, results.notes)
    return found | {"measure": results.analysis.measure.name}


def dumps(content: Mapping[str, Any]) -> str:
    return json.dumps(content, allow_nan=False, indent=1)
