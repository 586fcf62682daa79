"""The meta-analysis of the sources."""

from __future__ import annotations

import functools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from priorpool.api.tabled import Tabled
from priorpool.errors import Note, problem
from priorpool.files import PathLike
from priorpool.log import Log, Progress, no_progress
from priorpool.pooling.prepare import prepare, without_data
from priorpool.project import Loaded, Project, ProjectLike, provenance_of
from priorpool.reports.content.evidence import evidence_document, evidence_view
from priorpool.reports.content.readings import left_out_frame
from priorpool.review.tables import TABLES, Review
from priorpool.settings import Decision, Diffuse, ExperimentSettings, Model, validate
from priorpool.sources import Sources

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart


class Evidence(Tabled):
    """`summary`, `studies`, `leave_one_out`, `asymmetry`, `priors` and `left_out`."""

    def __init__(self, loaded: Loaded, notes: tuple[Note, ...]) -> None:
        self._review, self._provenance = review, provenance = (
            Review(loaded.analysis),
            loaded.provenance,
        )
        if not review.topics:
            raise problem(
                "no-sources",
                "no source gives a result on this measure. Add studies, or set measure.",
            )

        def charts() -> dict[str, Chart]:
            from priorpool.reports.charts.evidence import evidence_charts

            return evidence_charts(review)

        tables = {name: getattr(review, name) for name in TABLES}
        tables["left_out"] = left_out_frame(provenance.left_out)
        super().__init__(
            tables, evidence_view(review, provenance), notes, loaded.analysis.layout, charts
        )

    def _chart(self, name: str | None) -> Chart:
        """Unnamed, the whole forest plot, which a report splits into pages."""
        if name is not None:
            return super()._chart(name)
        pages = [chart for key, chart in self._charts().items() if key.startswith("studies")]
        return replace(pages[0], panels=[page.panels[0] for page in pages], columns=1)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"measure": self._review.analysis.measure.name}

    def report(
        self,
        path: PathLike,
        *,
        template: PathLike | None = None,
        figures: PathLike | None = None,
        figure_format: str = "png",
    ) -> Path:
        """Write .html, .xlsx, .docx, .md, .tex or .json; and the figures, if given a folder."""
        from priorpool.reports.write import Report

        document = functools.partial(evidence_document, self._review, self._provenance, self._notes)
        report = Report(
            document,
            self._charts,
            self.to_dict,
            self._provenance.paths,
            self._review.analysis.layout,
        )
        return report.write(path, template, figures, figure_format)


def evidence(
    project: ProjectLike | Sources = ".",
    *,
    measure: str | None = None,
    control: object = None,
    progress: Progress = no_progress,
) -> Evidence:
    """The meta-analysis of a project's sources, or of sources that were read.

    `measure` and `control` take the place of the project's.
    """
    log = Log()
    model, named = (
        {key: value} if value is not None else {}
        for key, value in (("measure", measure), ("control", control))
    )
    if isinstance(project, Sources):
        log.extend(project.notes)
        log.left_out |= dict.fromkeys(project.left_out)
        with log.strict():
            experiment = without_data(
                validate(ExperimentSettings, named), project, "the sources", log
            )
            analysis = prepare(
                experiment, project, validate(Model, model), Diffuse(), Decision(), log
            )
        return Evidence(
            Loaded(analysis, project, provenance_of(analysis.experiment, project, log)), log.notes
        )
    opened = Project.open(project)
    sections = {
        name: validate(type(section), section.model_dump(exclude_unset=True) | changes)
        for name, changes in (("model", model), ("experiment", named))
        if changes and (section := getattr(opened.settings, name))
    }
    opened = replace(opened, settings=opened.settings.altered(**sections))
    return Evidence(opened.load(log, needs_data=False, progress=progress), log.notes)
