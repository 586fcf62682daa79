"""The report's content, in order. Every format is drawn from this."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from priorpool.diagnostics.robustness import Robustness
from priorpool.errors import Note
from priorpool.printing import printable
from priorpool.reports.content import estimates, record, robustness
from priorpool.reports.content.decisions import decision_sentences, decisions_table
from priorpool.reports.content.methods import methods_text
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.readings import left_out_table
from priorpool.reports.content.table import Table
from priorpool.workbooks.archives import today

MOST_HEADLINES = 2
LEADERS = 10


@dataclass(frozen=True)
class Section:
    """`items` are tables and the names of charts. `details` are tables to look up, not to read."""

    title: str
    items: list[Table | str] = field(default_factory=list)
    details: list[Table] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    title: str
    overview: str
    date: datetime.date
    verdict: list[str]
    warnings: list[str]
    sections: list[Section]
    sheets_only: list[Table]

    @property
    def alerts(self) -> list[tuple[str, str]]:
        """What to read first, each with its heading."""
        return [("Verdict", text) for text in self.verdict] + [
            ("Warning", text) for text in self.warnings
        ]

    @property
    def tables(self) -> list[Table]:
        every = (item for section in self.sections for item in (*section.items, *section.details))
        return [item for item in (*every, *self.sheets_only) if isinstance(item, Table)]


def build_document(robust: Robustness) -> Document:
    results, analysis = robust.results, robust.analysis
    naming, has_effects = Naming(analysis), analysis.layout.has_effects
    cells = estimates.cells_table(naming, robust.cells)
    cell_verdicts = [] if naming.of_effects else [robustness.verdicts_table(naming, robust, "cell")]
    verdict, complete = _headline(naming, robust)
    verdicts = robustness.verdicts_table(naming, robust, "effect" if has_effects else "cell")
    overall, weights = estimates.weights_tables(naming, robust, results.units)
    methods, references = methods_text(analysis, results.notes)
    ranking = robustness.ranking_table(naming, robust)
    long_ranking = len(ranking.frame) > 2 * LEADERS
    leaders = replace(
        ranking,
        name="Leading sources",
        title=f"The first {LEADERS} by external validity (EV)",
        frame=ranking.frame[:LEADERS],
    )
    sections = [
        Section(
            "Result",
            [
                estimates.effects_table(naming, robust.effects) if has_effects else cells,
                decisions_table(naming, robust.decisions),
                "effects",
                "survival",
                *([] if complete else [verdicts]),
            ],
        ),
        Section(
            "Which sources deserve trust",
            [
                leaders if long_ranking else ranking,
                "weights",
                estimates.heterogeneity_table(naming, results.heterogeneity),
            ],
            [ranking] if long_ranking else [],
        ),
        Section(
            "Cell by cell",
            [*([cells, *cell_verdicts] if has_effects else []), "forest", "densities"],
            [
                overall,
                weights,
                *(
                    [estimates.best_table(naming, results.best)]
                    if len(analysis.layout.arms) > 1
                    else []
                ),
            ],
        ),
        Section(
            "What if the sources are wrong",
            [
                robustness.borrowing_table(naming, robust),
                "risk",
                robustness.tipping_table(naming, robust),
                *("sweep", "leave_one_out", "path"),
                robustness.caveats_table(robust),
            ],
            [
                robustness.leave_one_out_table(naming, robust),
                robustness.sweeps_table(naming, robust),
                robustness.path_table(naming, robust),
            ],
        ),
        Section(
            "The sources",
            [record.fits_table(results.provenance), left_out_table(results.provenance.left_out)],
            estimates.source_tables(naming),
        ),
        Section("Notes", [estimates.notes_table(results.notes)]),
        Section("Methods", paragraphs=[printable(methods)], references=references),
        Section(
            "Reproducing this report",
            [
                record.inputs_table(results.provenance),
                record.settings_table(analysis, results.provenance),
            ],
        ),
    ]
    overview = f"{naming.title}. {naming.overview}" if results.provenance.title else naming.overview
    return Document(
        printable(
            results.provenance.title or f"Pooled evidence: {analysis.experiment.outcome_name}"
        ),
        printable(overview),
        today(),
        [*verdict, *map(printable, decision_sentences(naming, robust.decisions))],
        warnings_of(results.notes),
        filled(sections),
        [table for table in [robustness.risk_table(naming, robust)] if len(table.frame)],
    )


def _headline(naming: Naming, robust: Robustness) -> tuple[list[str], bool]:
    """The verdict on the main effects, or a count of verdicts; and whether that is all of them."""
    every = robustness.main_rows(naming, robust.verdicts)
    overall = every[every[naming.groups[0]].isna()] if naming.groups else every
    main = overall if len(overall) else every
    if len(main) <= MOST_HEADLINES:
        lines = [
            printable(f"{name}: {text}")
            for name, text in zip(main["_name"], main["text"], strict=True)
        ]
        return lines, len(main) == len(every)
    effects = naming.analysis.layout.has_effects
    counts = main["conclusion" if effects else "verdict"].value_counts()
    tally = ", ".join(f"{name} ({count:,})" for name, count in counts.items())
    lines = [f"Of the {len(main):,} {'effects' if effects else 'cells'}: {tally}."]
    if cautions := int((main["verdict"] == "caution").sum()):
        lines.append(
            f"Caution: for {cautions:,} of them, a source that conflicts with the new data "
            "still holds weight. Rely on their safe intervals."
        )
    return lines, False


def warnings_of(notes: Iterable[Note]) -> list[str]:
    return [
        printable(f"{n.where}: {n.message}" if n.where else estimates.sentence(n))
        for n in notes
        if n.level == "warning"
    ]


def filled(sections: list[Section]) -> list[Section]:
    """Without empty tables, or sections that are then empty."""
    return [s for s in map(_without_empty_tables, sections) if s.items or s.details or s.paragraphs]


def _without_empty_tables(section: Section) -> Section:
    items = [item for item in section.items if isinstance(item, str) or len(item.frame)]
    details = [table for table in section.details if len(table.frame)]
    return Section(section.title, items, details, section.paragraphs, section.references)
