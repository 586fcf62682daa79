"""Reading sources from Python. Keyword settings are those of the project file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from priorpool.importers.experts.read import load_experts
from priorpool.importers.pilots.fitted import load_fitted_pilot
from priorpool.importers.pilots.rows import load_pilot
from priorpool.importers.pilots.statsmodels_result import is_fitted_model
from priorpool.importers.studies.read import StudyFile, load_studies
from priorpool.log import Log
from priorpool.settings import ExpertSettings, PilotSettings, Settings, StudySettings, validate
from priorpool.sources import Sources
from priorpool.tables.read import Data, Input


def read_studies(data: Data, **settings: Any) -> Sources:
    """Past studies from a file or a data frame, long or wide."""
    chosen = validate(StudySettings, settings)

    def load(log: Log) -> Sources:
        sources = load_studies(Input.of(data, "studies"), chosen, log)
        # Pooling checks more, once it knows the groups; here any spare column may be one.
        for part in sources.parts:
            assert isinstance(part, StudyFile)
            part.check_early(log)
        return sources

    return _read("studies", chosen, load)


def read_pilot(
    data: Any,
    *,
    outcome: str | None = None,
    arm: str = "arm",
    name: str | None = None,
    by: str | Sequence[str] = (),
    **settings: Any,
) -> Sources:
    """A pilot from unit-level rows (a file or a frame), or from a fitted statsmodels result."""
    chosen = validate(
        PilotSettings, {"outcome": outcome, "arm": arm, "name": name, "by": by, **settings}
    )
    if is_fitted_model(data):
        return _read("pilots", chosen, lambda log: load_fitted_pilot(data, chosen, log))
    return _read("pilots", chosen, lambda log: load_pilot(Input.of(data, "pilot"), chosen, log))


def read_experts(data: Data, **settings: Any) -> Sources:
    """Experts' opinions from a form or table, a folder of them, or a pattern such as "*.xlsx"."""
    if "calibration" in settings and settings["calibration"] is not None:
        settings["calibration"] = str(settings["calibration"])
    chosen = validate(ExpertSettings, settings)
    return _read(
        "experts", chosen, lambda log: load_experts(Input.of(data, "experts"), chosen, log)
    )


def _read(section: str, settings: Settings, load: Callable[[Log], Sources]) -> Sources:
    log = Log()
    with log.strict():
        sources = load(log)
    return replace(
        sources, notes=log.notes, settings=((section, settings),), left_out=tuple(log.left_out)
    )
