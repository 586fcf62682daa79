"""The report of a pooled analysis, in order: the answer first, and the detail in an appendix."""

from __future__ import annotations

from dataclasses import replace

from priorpool.diagnostics.robustness import Robustness
from priorpool.printing import printable
from priorpool.reports.content import estimates, evidence, record, robustness
from priorpool.reports.content.decisions import decisions_table
from priorpool.reports.content.headline import first_paragraphs, keeps_to_overall, overall_rows
from priorpool.reports.content.methods import methods_text
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.outline import Document, Section, filled, warnings_of
from priorpool.reports.content.readings import left_out_table
from priorpool.reports.content.table import Table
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
    main = _main_text(naming, robust, review)
    return Document(
        printable(title or f"Pooled evidence: {experiment.outcome_name}"),
        printable(" ".join(filter(None, overview))),
        today(),
        first_paragraphs(robust),
        [*evidence.funnel_warnings(review, naming), *warnings_of(results.notes)],
        filled([*main, *_appendix(naming, robust, review, main)]),
        [
            t
            for t in (
                robustness.sweeps_table(naming, robust),
                robustness.risk_table(naming, robust),
            )
            if len(t.frame)
        ],
    )


def _by_group(naming: Naming, robust: Robustness) -> tuple[Table, Table, Table]:
    result = (
        estimates.effects_table(naming, robust.effects)
        if robust.analysis.layout.has_effects
        else estimates.cells_table(naming, robust.cells)
    )
    return (
        result,
        robustness.borrowing_table(naming, robust),
        robustness.tipping_table(naming, robust),
    )


def _overall(naming: Naming, table: Table) -> Table:
    frame = overall_rows(naming, table.frame)
    return (
        table
        if len(frame) == len(table.frame)
        else replace(table, name=f"{table.name}, overall", frame=frame)
    )


def _main_text(naming: Naming, robust: Robustness, review: Review) -> list[Section]:
    analysis, ranking = robust.analysis, robustness.ranking_table(naming, robust)
    methods, references = methods_text(analysis, robust.results.notes)
    if len(ranking.frame) > 2 * LEADERS:
        title = f"The first {LEADERS} by external validity (EV)"
        ranking = replace(
            ranking, name="Leading sources", title=title, frame=ranking.frame[:LEADERS]
        )
    result, borrowing, tipping = _by_group(naming, robust)
    long = keeps_to_overall(naming, robust)
    if long:
        result, borrowing, tipping = (_overall(naming, t) for t in (result, borrowing, tipping))
    tips = tipping.frame["tipping_weight"].notna().any()
    forests = [name for name, *_ in evidence.forest_pages(review)]
    return [
        Section(
            "Result",
            [
                result,
                decisions_table(naming, robust.decisions),
                "overall" if long else "effects",
                "survival",
            ],
        ),
        Section(
            "The earlier evidence",
            [evidence.summary_table(review, naming), *(forests if len(forests) == 1 else [])],
        ),
        Section("Which sources deserve trust", [ranking]),
        Section(
            "What if the sources are wrong",
            [borrowing, *[tipping] * bool(tips)],
        ),
        Section("Methods", paragraphs=[printable(methods)], references=references),
    ]


def _appendix(
    naming: Naming, robust: Robustness, review: Review, main: list[Section]
) -> list[Section]:
    results, analysis, provenance = robust.results, robust.analysis, robust.results.provenance
    effects, ranking = analysis.layout.has_effects, robustness.ranking_table(naming, robust)
    verdicts = [
        robustness.verdicts_table(naming, robust, about)
        for about in ["effect"] * effects + ["cell"] * (not naming.of_effects)
    ]
    forests = [name for name, *_ in evidence.forest_pages(review)]
    shown = {item.name if isinstance(item, Table) else item for part in main for item in part.items}
    result, borrowing, tipping = ([t] * (t.name not in shown) for t in _by_group(naming, robust))
    return [
        Section(
            "Appendix: cell by cell",
            [
                *result,
                *["effects"] * ("effects" not in shown),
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
            [
                *borrowing,
                *tipping,
                "risk",
                "sweep",
                "leave_one_out",
                "path",
                robustness.caveats_table(robust),
            ],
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
                estimates.notes_table(results.notes),
            ],
            estimates.source_tables(naming),
        ),
        Section(
            "Appendix: reproducing this report",
            [record.inputs_table(provenance), record.settings_table(analysis, provenance)],
        ),
    ]
