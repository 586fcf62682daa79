"""The tables that let a report be reproduced: inputs, regressions, settings and versions."""

from __future__ import annotations

import json
import platform
from importlib.metadata import version

import pandas as pd

from priorpool.files import checksum, stamp
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.results import Provenance
from priorpool.reports.content.table import Field, Table
from priorpool.version import VERSION


def _pairs(name: str, title: str, headers: tuple[str, str], rows: list[tuple[str, str]]) -> Table:
    fields = [Field(header, header, "text") for header in headers]
    return Table(name, title, "", pd.DataFrame(rows, columns=list(headers)), fields)


def inputs_table(provenance: Provenance) -> Table:
    rows = {}
    for origin, when_read in zip(provenance.origins, provenance.stamps, strict=True):
        if origin.path is None:
            rows[origin.name] = "not a file"
        elif origin.name not in rows:
            unchanged = when_read is not None and stamp(origin.path) == when_read
            rows[origin.name] = checksum(origin.path) if unchanged else "changed since it was read"
    return _pairs("Inputs", "Input files", ("File", "SHA-256"), list(rows.items()))


def fits_table(provenance: Provenance) -> Table:
    frame = pd.DataFrame(
        map(vars, provenance.fits), columns=["name", "formula", "n", "errors", "clusters"]
    )
    fields = [
        Field("Data", "name", "text"),
        Field("Model", "formula", "text"),
        Field("n", "n", "count"),
        Field("Standard errors", "errors", "text"),
        Field("Clusters", "clusters", "count"),
    ]
    return Table("Fits", "How unit-level data were summarised", "", frame, fields)


def settings_table(analysis: Analysis, provenance: Provenance) -> Table:
    sections = [
        ("experiment", analysis.experiment.settings.model_dump(exclude_defaults=True)),
        ("model", analysis.model.model_dump(exclude_none=True)),
        ("diffuse", analysis.diffuse.model_dump(exclude_none=True)),
        *[("decision", analysis.decision.model_dump(exclude_defaults=True))]
        * bool(analysis.decision.rules),
        *(
            (name, settings.model_dump(exclude_defaults=True))
            for name, settings in provenance.settings
        ),
    ]
    rows = [
        (
            name,
            "; ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items()
            ),
        )
        for name, values in sections
    ]
    versions = [f"priorpool {VERSION}", f"Python {platform.python_version()}"]
    versions += [
        f"{package} {version(package)}" for package in ("numpy", "scipy", "pandas", "statsmodels")
    ]
    return _pairs(
        "Settings",
        "Settings and versions",
        ("Section", "Settings"),
        [*rows, ("versions", ", ".join(versions))],
    )
