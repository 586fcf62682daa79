"""The report of a pooled analysis, in order: the answer first, and the detail in an appendix."""

from __future__ import annotations

from dataclasses import replace

from priorpool.diagnostics.robustness import Robustness
from priorpool.printing import printable
from priorpool.reports.content import estimates, evidence, record, robustness
from priorpool.reports.content.decisions import decision_sentences, decisions_table
from priorpool.reports.content.headline import opening
from priorpool.reports.content.methods import methods_text
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.outline import Document, Section, filled, warnings_of
from priorpool.reports.content.readings import left_out_table
from priorpool.review.tables import Review
from priorpool.workbooks.archives import today

LEADERS = 10


def build_document(robust: Robustness, review: Review) -> Document:
    results, analysis, naming = robust.results, robust.analysis, Naming(robust.analysis)
    title, experiment = results.provenance.title, analysis.experiment
    overview = [
        f"{naming.title}." if title else "",
        experiment.settings.description,
        naming.overview,
    ]
    decided = map(printable, decision_sentences(naming, robust.decisions))
    return Document(
        printable(title or f"Pooled evidence: {experiment.outcome_name}"),
        printable(" ".join(filter(None, overview))),
        today(),
        [*opening(naming, robust), *decided],
        [*evidence.funnel_warnings(review, naming), *warnings_of(results.notes)],
        filled([*_main_text(naming, robust, review), *_appendix(naming, robust, review)]),
        [
            t
            for t in (
                robustness.sweeps_table(naming, robust),
                robustness.risk_table(naming, robust),
            )
            if len(t.frame)
        ],
    )


def _main_text(naming: Naming, robust: Robustness, review: Review) -> list[Section]:
    analysis, ranking = robust.analysis, robustness.ranking_table(naming, robust)
    methods, references = methods_text(analysis, robust.results.notes)
    if len(ranking.frame) > 2 * LEADERS:
        title = f"The first {LEADERS} by external validity (EV)"
        ranking = replace(
            ranking, name="Leading sources", title=title, frame=ranking.frame[:LEADERS]
        )
    effects = analysis.layout.has_effects
    result = (
        estimates.effects_table(naming, robust.effects)
        if effects
        else estimates.cells_table(naming, robust.cells)
    )
    forests = [name for name, *_ in evidence.forest_pages(review)]
    return [
        Section(
            "Result", [result, decisions_table(naming, robust.decisions), "effects", "survival"]
        ),
        Section(
            "The earlier evidence",
            [evidence.summary_table(review, naming), *(forests if len(forests) == 1 else [])],
        ),
        Section("Which sources deserve trust", [ranking]),
        Section(
            "What if the sources are wrong",
            [robustness.borrowing_table(naming, robust), robustness.tipping_table(naming, robust)],
        ),
        Section("Methods", paragraphs=[printable(methods)], references=references),
    ]


def _appendix(naming: Naming, robust: Robustness, review: Review) -> list[Section]:
    results, analysis, provenance = robust.results, robust.analysis, robust.results.provenance
    effects, ranking = analysis.layout.has_effects, robustness.ranking_table(naming, robust)
    verdicts = [
        robustness.verdicts_table(naming, robust, about)
        for about in ["effect"] * effects + ["cell"] * (not naming.of_effects)
    ]
    forests = [name for name, *_ in evidence.forest_pages(review)]
    return [
        Section(
            "Appendix: cell by cell",
            [
                *[estimates.cells_table(naming, robust.cells)] * effects,
                *verdicts,
                "weights",
                "forest",
                "densities",
            ],
            [
                *[ranking] * (len(ranking.frame) > 2 * LEADERS),
                *estimates.weights_tables(naming, robust, results.units),
                *[estimates.best_table(naming, results.best)] * (len(analysis.layout.arms) > 1),
            ],
        ),
        Section(
            "Appendix: sensitivity",
            ["risk", "sweep", "leave_one_out", "path", robustness.caveats_table(robust)],
            [robustness.leave_one_out_table(naming, robust), robustness.path_table(naming, robust)],
        ),
        Section(
            "Appendix: the sources",
            [
                *(forests if len(forests) > 1 else []),
                "funnel",
                estimates.heterogeneity_table(naming, results.heterogeneity),
                record.fits_table(provenance),
                left_out_table(provenance.left_out),
            ],
            estimates.source_tables(naming),
        ),
        Section("Appendix: notes", [estimates.notes_table(results.notes)]),
        Section(
            "Appendix: reproducing this report",
            [record.inputs_table(provenance), record.settings_table(analysis, provenance)],
        ),
    ]
