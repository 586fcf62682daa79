"""The report of a pooled analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from priorpool.diagnostics.robustness import Robustness
from priorpool.pooling.frames import records
from priorpool.pooling.listing import prior_table, stated_table
from priorpool.reports.content.document import build_document
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.readings import left_out_frame
from priorpool.reports.formats import json_output
from priorpool.reports.write import Report
from priorpool.review.tables import Review

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart


def analysis_report(robust: Robustness) -> Report:
    review = Review(robust.analysis, by_group=False)
    return Report(
        lambda: build_document(robust, review),
        lambda: build_charts(robust, review=review),
        lambda: _as_object(robust),
        robust.results.provenance.paths,
        robust.analysis.layout,
    )


def build_charts(
    robust: Robustness, names: tuple[str, ...] = (), review: Review | None = None
) -> dict[str, Chart]:
    """The charts that apply, by name."""
    from priorpool.reports.charts.estimates import Subject
    from priorpool.reports.charts.evidence import evidence_charts
    from priorpool.reports.charts.robustness import CHARTS

    subject = Subject(robust, Naming(robust.analysis))
    charts = (build(subject) for name, build in CHARTS.items() if name in names or not names)
    found = {chart.name: chart for chart in charts if chart.panels}
    if names and CHARTS.keys() >= set(names):
        return found
    return found | evidence_charts(review or Review(robust.analysis, by_group=False))


def _as_object(robust: Robustness) -> dict[str, Any]:
    analysis = robust.analysis
    more = {"sources": prior_table(analysis), "experts": stated_table(analysis)}
    more["left_out"] = left_out_frame(robust.results.provenance.left_out)
    listed = {name: records(frame, analysis.layout) for name, frame in more.items()}
    return json_output.result_object(robust, diagnosed=True) | listed
