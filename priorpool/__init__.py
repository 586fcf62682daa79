"""Pool a new experiment with past studies, pilots and expert opinion.

The names below are the public interface. They load on first use, so that `--help` is instant.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from priorpool.errors import Choice, InputError, Note, PriorpoolError, Question
from priorpool.version import VERSION

if TYPE_CHECKING:
    from priorpool.api.adding import Reading, add
    from priorpool.api.design import (
        Backtest,
        Plan,
        Simulation,
        backtest,
        plan,
        simulate,
        simulate_paper,
    )
    from priorpool.api.documents import Draft, FoundTables, extract, find_tables
    from priorpool.api.elicitation import elicit, interview
    from priorpool.api.evidence import Evidence, evidence
    from priorpool.api.pooling import check, list_sources, pool, run
    from priorpool.api.project_file import ProjectFile
    from priorpool.api.reading import read_experts, read_pilot, read_studies
    from priorpool.api.results import Diagnosis, Result, SourceList
    from priorpool.api.starting import init_project
    from priorpool.sources import Sources

__version__ = VERSION
__all__ = [
    "Backtest",
    "Choice",
    "Diagnosis",
    "Draft",
    "Evidence",
    "FoundTables",
    "InputError",
    "Note",
    "Plan",
    "PriorpoolError",
    "ProjectFile",
    "Question",
    "Reading",
    "Result",
    "Simulation",
    "SourceList",
    "Sources",
    "add",
    "backtest",
    "check",
    "elicit",
    "evidence",
    "extract",
    "find_tables",
    "init_project",
    "interview",
    "list_sources",
    "plan",
    "pool",
    "read_experts",
    "read_pilot",
    "read_studies",
    "run",
    "simulate",
    "simulate_paper",
]

_HOMES = {
    "api.adding": "Reading add",
    "api.design": "Backtest Plan Simulation backtest plan simulate simulate_paper",
    "api.documents": "Draft FoundTables extract find_tables",
    "api.elicitation": "elicit interview",
    "api.evidence": "Evidence evidence",
    "api.pooling": "check list_sources pool run",
    "api.project_file": "ProjectFile",
    "api.reading": "read_experts read_pilot read_studies",
    "api.results": "Diagnosis Result SourceList",
    "api.starting": "init_project",
    "sources": "Sources",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"priorpool.{module}"), name)
    raise AttributeError(f"module 'priorpool' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
