"""Writing a report, or its figures, in the format that the file's name asks for."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from priorpool import output
from priorpool.diagnostics.robustness import Robustness
from priorpool.output import FIGURE_FORMATS, output_format
from priorpool.pooling.frames import records
from priorpool.pooling.listing import prior_table, stated_table
from priorpool.reports.content.document import Document, build_document
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.readings import left_out_frame
from priorpool.reports.content.table import column_shares
from priorpool.reports.formats import json_output

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart

REPORT_FORMATS = ("html", "xlsx", "docx", "md", "tex", "json")
TEMPLATED = ("html", "md", "tex")


def build_charts(robust: Robustness, names: tuple[str, ...] = ()) -> dict[str, Chart]:
    """The charts that apply, by name."""
    from priorpool.reports.charts.estimates import Subject
    from priorpool.reports.charts.robustness import CHARTS

    subject = Subject(robust, Naming(robust.analysis))
    charts = (build(subject) for name, build in CHARTS.items() if name in names or not names)
    return {chart.name: chart for chart in charts if chart.panels}


def write_figures(robust: Robustness, folder: Path, kind: str) -> dict[str, Path]:
    output_format(Path(f"figure.{kind}"), FIGURE_FORMATS)
    images = {name: chart.image(kind) for name, chart in build_charts(robust).items()}
    inputs = robust.results.provenance.paths
    return {
        name: output.write(folder / f"{name}.{kind}", image, inputs)
        for name, image in images.items()
    }


def write_report(
    robust: Robustness, path: Path, template: Path | None, folder: Path | None, figure_format: str
) -> Path:
    """Markdown and LaTeX cannot hold images; they link to the figures if a `folder` is given."""
    kind = output_format(path, TEMPLATED if template else REPORT_FORMATS)
    inputs = [*robust.results.provenance.paths, *([template] if template else [])]
    output.check(path, inputs)
    document = build_document(robust)
    figures = write_figures(robust, folder, figure_format) if folder else {}
    if folder and (kind, figure_format, template) == ("tex", "svg", None):
        figures = write_figures(robust, folder, "pdf")  # LaTeX cannot show SVG

    def content() -> bytes | str:
        if kind == "json":
            return _json(robust, document)
        if kind == "xlsx":
            from priorpool.reports.formats.excel import excel_bytes

            return excel_bytes(document)
        if kind == "docx":
            from priorpool.reports.formats.word import word_bytes

            return word_bytes(document, build_charts(robust))
        from priorpool.reports.formats.markup import render

        links = {name: _link(file, path, kind) for name, file in figures.items()}
        context = {
            "report": document,
            "tables": {table.name: table for table in document.tables},
            "charts": build_charts(robust) if kind == "html" or links else {},
            "links": links,
            "result": json_output.result_object(robust.results, robust) if template else None,
            "column_shares": column_shares,
        }
        return render(kind, context, template)

    # What a template gives is printed as it stands: it may be a fragment of someone's paper.
    return output.write(path, content, inputs, seal=template is None)


def _link(figure: Path, report: Path, kind: str) -> str:
    try:
        link = Path(os.path.relpath(figure, report.parent)).as_posix()
    except ValueError:  # they are on different drives
        link = figure.resolve().as_posix()
    if kind == "tex":
        return re.sub(r"[%#{}]", lambda sign: rf"\csname cs_to_str:N\endcsname\{sign[0]}", link)
    return quote(link) if kind == "md" else link


def _json(robust: Robustness, document: Document) -> str:
    analysis, tables = robust.analysis, {table.name: table.frame for table in document.tables}
    methods = next(section for section in document.sections if section.paragraphs)
    more = {"sources": prior_table(analysis), "experts": stated_table(analysis)}
    more["left_out"] = left_out_frame(robust.results.provenance.left_out)
    more |= {
        name.lower(): tables[name].rename(columns=str.lower)
        for name in ("Fits", "Inputs", "Settings")
        if name in tables
    }
    return json_output.dumps(
        json_output.result_object(robust.results, robust)
        | {name: records(frame, analysis.layout) for name, frame in more.items()}
        | {"title": document.title, "date": str(document.date)}
        | {"methods": methods.paragraphs[0], "references": methods.references}
    )
