"""Writing a report, or its figures, in the format that the file's name asks for."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from priorpool import output
from priorpool.experiment import Layout
from priorpool.files import PathLike
from priorpool.output import FIGURE_FORMATS, output_format
from priorpool.pooling.frames import records
from priorpool.reports.content.outline import Document
from priorpool.reports.content.table import column_shares
from priorpool.reports.formats import json_output

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart

REPORT_FORMATS = ("html", "xlsx", "docx", "md", "tex", "json")
TEMPLATED = ("html", "md", "tex")


@dataclass(frozen=True)
class Report:
    """Its parts are built only if the format needs them. `inputs` are never written over."""

    document: Callable[[], Document]
    charts: Callable[[], dict[str, Chart]]
    content: Callable[[], dict[str, Any]]
    inputs: Sequence[Path]
    layout: Layout

    def write_figures(self, folder: Path, kind: str) -> dict[str, Path]:
        output_format(Path(f"figure.{kind}"), FIGURE_FORMATS)
        images = {name: chart.image(kind) for name, chart in self.charts().items()}
        return {
            name: output.write(folder / f"{name}.{kind}", image, self.inputs)
            for name, image in images.items()
        }

    def write(
        self,
        to: PathLike,
        own_template: PathLike | None,
        folder: PathLike | None,
        figure_format: str,
    ) -> Path:
        """Markdown and LaTeX cannot hold images; they link to the figures if given a `folder`."""
        path, template = Path(to), None if own_template is None else Path(own_template)
        kind = output_format(path, TEMPLATED if template else REPORT_FORMATS)
        inputs = [*self.inputs, *([template] if template else [])]
        output.check(path, inputs)
        document = self.document()
        figures = {} if folder is None else self.write_figures(Path(folder), figure_format)
        if folder is not None and (kind, figure_format, template) == ("tex", "svg", None):
            figures = self.write_figures(Path(folder), "pdf")  # LaTeX cannot show SVG
        links = {name: _link(file, path, kind) for name, file in figures.items()}
        # What a template gives is printed as it stands: it may be a fragment of someone's paper.
        return output.write(
            path,
            lambda: self._rendered(kind, document, links, template),
            inputs,
            seal=template is None,
        )

    def _rendered(
        self, kind: str, document: Document, links: dict[str, str], template: Path | None
    ) -> bytes | str:
        if kind == "json":
            return json_output.dumps(self.content() | self._record(document))
        if kind == "xlsx":
            from priorpool.reports.formats.excel import excel_bytes

            return excel_bytes(document)
        if kind == "docx":
            from priorpool.reports.formats.word import word_bytes

            return word_bytes(document, self.charts())
        from priorpool.reports.formats.markup import render

        context = {
            "report": document,
            "tables": {table.name: table for table in document.tables},
            "charts": self.charts() if kind == "html" or links else {},
            "links": links,
            "result": self.content() if template else None,
            "column_shares": column_shares,
        }
        return render(kind, context, template)

    def _record(self, document: Document) -> dict[str, Any]:
        methods = next(section for section in document.sections if section.title == "Methods")
        return {
            table.name.lower(): records(table.frame.rename(columns=str.lower), self.layout)
            for table in document.tables
            if table.name in ("Fits", "Inputs", "Settings")
        } | {
            "title": document.title,
            "date": str(document.date),
            "methods": methods.paragraphs[0],
            "references": methods.references,
        }


def _link(figure: Path, report: Path, kind: str) -> str:
    try:
        link = Path(os.path.relpath(figure, report.parent)).as_posix()
    except ValueError:  # they are on different drives
        link = figure.resolve().as_posix()
    if kind == "tex":
        return re.sub(r"[%#{}]", lambda sign: rf"\csname cs_to_str:N\endcsname\{sign[0]}", link)
    return quote(link) if kind == "md" else link
