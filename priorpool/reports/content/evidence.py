"""The meta-analysis as tables and sentences, and as a report of its own."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from priorpool.errors import Note
from priorpool.labels import counted
from priorpool.pooling.results import Provenance
from priorpool.printing import printable
from priorpool.reports.content import estimates, record
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.outline import Document, Section, filled, warnings_of
from priorpool.reports.content.readings import left_out_table
from priorpool.reports.content.table import Field, Table
from priorpool.reports.content.views import View
from priorpool.review.tables import SUSPECT, Review
from priorpool.review.topics import Topic
from priorpool.version import VERSION
from priorpool.workbooks.archives import today

FOREST_ROWS = 40
MOST_TOPICS = 6
_METHODS = (
    "Studies were combined by inverse-variance weights, under a common effect and under random "
    "effects with τ² by restricted maximum likelihood. The random-effects mean has a Wald interval "
    "and that of Knapp and Hartung (2003); τ has a Q-profile interval (Viechtbauer 2007). The "
    "prediction interval is normal. Arms' rates were combined as logits, and event rates as "
    "logarithms. Experts' opinions did not enter, and discounts were not applied. From ten "
    "studies, funnel asymmetry was tested as by Egger et al. (1997). A prior's effective size is "
    "its expected local information ratio (Neuenschwander et al. 2020). Calculations used "
    f"priorpool {VERSION}."
)
_REFERENCES = [
    "Egger M, Davey Smith G, Schneider M, Minder C (1997). BMJ 315:629–634.",
    "Knapp G, Hartung J (2003). Statistics in Medicine 22:2693–2710.",
    "Neuenschwander B, Weber S, Schmidli H, O'Hagan A (2020). Biometrics 76:578–587.",
    "Viechtbauer W (2007). Statistics in Medicine 26:37–52.",
]


def leading(review: Review) -> list[Topic]:
    """What is shown: the effects over all groups; or the arms, where no study has an effect."""
    whole = [t for t in review.topics if t.group < 0 or not review.analysis.layout.by]
    return ([t for t in whole if t.about == review.about] or whole)[:MOST_TOPICS]


def forest_pages(review: Review) -> list[tuple[str, Topic, slice]]:
    """Each chart's name, topic and rows. Pages are filled evenly."""
    pages = []
    for topic in leading(review):
        size = math.ceil(len(topic.source) / math.ceil(len(topic.source) / FOREST_ROWS))
        pages += [(topic, slice(at, at + size)) for at in range(0, len(topic.source), size)]
    return [(f"studies_{at}" if at > 1 else "studies", *page) for at, page in enumerate(pages, 1)]


def topic_words(review: Review, topic: Topic) -> str:
    words = review.analysis.experiment.arm_words
    return f"{words(topic.arm)} against {words(0)}" if topic.about == "effect" else words(topic.arm)


def _shown(review: Review, naming: Naming, frame: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    effect = review.about == "effect"
    return naming.with_group(frame[frame["about"] == ("effect" if effect else "cell")]), effect


def findings(review: Review, naming: Naming) -> list[str]:
    found = []
    for topic in (topic for topic in leading(review) if topic.studies):
        meta, effect = topic.meta, topic.about == "effect"
        values = (meta.random[0], *meta.wald(*meta.random), *meta.prediction)
        mean, low, high, *next_study = (
            naming.scale_of(effect).text(float(topic.unlinked(v)), "value") for v in values
        )
        what = naming.analysis.measure.title if effect else naming.analysis.outcome.noun
        studies = "1 study" if topic.studies == 1 else f"{topic.studies:,} studies"
        text = (
            f"{topic_words(review, topic)}, in {studies}: the {what} is {mean} ({naming.level} "
            f"interval {low} to {high})"
        )
        if meta.freedom:
            text += f" on average. In a new study, expect it between {' and '.join(next_study)}"
        found.append(printable(f"{text[:1].upper()}{text[1:]}."))
    return found


def funnel_warnings(review: Review, naming: Naming) -> list[str]:
    frame = review.asymmetry
    frame = frame[frame[naming.groups[0]].isna()] if naming.groups else frame
    return [
        printable(
            f"The funnel for {row['arm']} is asymmetric (Egger's p = {row['p']:.2g}); a very large "
            f"study would find {naming.effect_scale.text(row['limit'], 'value')}. The studies may "
            "share a bias, which is the worst case for borrowing."
        )
        for row in frame.to_dict("records")
        if row["p"] < SUSPECT
    ]


def summary_table(review: Review, naming: Naming) -> Table:
    frame, effect = _shown(review, naming, review.summary)
    fields = [
        *naming.label_fields(),
        Field("Model", "method", "text"),
        Field("Studies", "studies", "count", brief=False),
        Field("Estimate", "estimate"),
        Field(f"{naming.level} interval", "lower", upper="upper"),
        Field("Knapp–Hartung", "hartung_lower", upper="hartung_upper"),
        Field("Prediction", "prediction_lower", upper="prediction_upper"),
    ]
    caption = (
        "With few studies, prefer the Knapp–Hartung interval if it is the wider. The "
        "prediction is for a new study's true value."
    )
    return Table("Meta-analysis", "Meta-analysis", caption, frame, fields, naming.scale_of(effect))


def _heterogeneity(review: Review, naming: Naming) -> Table:
    frame, effect = _shown(review, naming, review.summary)
    frame = frame.dropna(subset="tau")
    fields = [
        *naming.label_fields(),
        Field("τ", "tau", "general"),
        Field(f"{naming.level} interval", "tau_lower", "general", "tau_upper"),
        Field("I²", "i_squared", "chance"),
        Field("Q", "q", "general"),
        Field("p", "q_p", "probability"),
    ]
    scale = "log" if naming.scale_of(effect).ratio else next(iter(frame["scale"]), "")
    caption = (
        f"τ is the SD of the studies' true values{f', on the {scale} scale' if scale else ''}."
    )
    return Table("Between studies", "How much the studies differ", caption, frame, fields)


def _by_source(
    review: Review, naming: Naming, name: str, title: str, frame: pd.DataFrame, last: Field
) -> Table:
    frame, effect = _shown(review, naming, frame)
    fields = [
        Field("Source", "source", "text"),
        Field("Estimate", "estimate"),
        Field(f"{naming.level} interval", "lower", upper="upper"),
        last,
    ]
    return Table(name, title, "", frame, fields, naming.scale_of(effect), naming.label_fields())


def _studies(review: Review, naming: Naming) -> Table:
    table = _by_source(
        review,
        naming,
        "Studies",
        "Each source",
        review.studies,
        Field("Weight", "weight", "chance"),
    )
    return replace(table, caption="Weights are under random effects. Experts have none.")


def _asymmetry(review: Review, naming: Naming) -> Table:
    fields = [
        *naming.label_fields(),
        Field("t", "t", "index"),
        Field("p", "p", "probability"),
        Field("Limit", "limit"),
    ]
    caption = "The limit is what a study of infinite size would be expected to find."
    frame = naming.with_group(review.asymmetry)
    return Table(
        "Egger", "Egger's test of funnel asymmetry", caption, frame, fields, naming.effect_scale
    )


def priors_table(review: Review, naming: Naming) -> Table:
    fields = [
        Field("Arm", "arm", "text"),
        Field("Mean", "estimate"),
        Field(f"{naming.level} interval", "lower", upper="upper"),
        Field("Diffuse weight", "diffuse_weight", "chance"),
        Field("Effective size", "effective_n", "size"),
    ]
    unit = "units per arm" if naming.of_effects else "units"
    caption = (
        f"All sources together, with the diffuse one. Its effective size is in {unit} of a new "
        "experiment."
    )
    title = f"The prior for each {naming.unit} of a new experiment"
    return Table(
        "Starting prior", title, caption, review.priors, fields, naming.scale_of(naming.of_effects)
    )


def evidence_view(review: Review, provenance: Provenance) -> View:
    naming = Naming(review.analysis)
    builders = (summary_table, _heterogeneity, _studies, _asymmetry, priors_table)
    tables = [*(build(review, naming) for build in builders), left_out_table(provenance.left_out)]
    overview = " ".join([*findings(review, naming), *funnel_warnings(review, naming)])
    return View(provenance.title or "The earlier evidence", overview, tables)


def evidence_document(review: Review, provenance: Provenance, notes: tuple[Note, ...]) -> Document:
    analysis, naming = review.analysis, Naming(review.analysis)
    without = _by_source(
        review,
        naming,
        "Without each study",
        "Without each study",
        review.leave_one_out,
        Field("τ", "tau", "general"),
    )
    forests = [name for name, *_ in forest_pages(review)]
    sections = [
        Section(
            "Meta-analysis",
            [summary_table(review, naming), *forests, _heterogeneity(review, naming)],
        ),
        Section(
            "Could the studies share a bias",
            ["funnel", _asymmetry(review, naming)] * len(review.asymmetry[:1]),
        ),
        Section("What a new experiment would start from", [priors_table(review, naming)]),
        Section("What was left out", [left_out_table(provenance.left_out)]),
        Section("Methods", paragraphs=[_METHODS], references=_REFERENCES),
        Section(
            "Appendix: the sources",
            [estimates.notes_table(notes)],
            [without, *estimates.source_tables(naming)],
        ),
        Section(
            "Appendix: reproducing this report",
            [record.inputs_table(provenance), record.settings_table(analysis, provenance)],
        ),
    ]
    given = len(analysis.lineup.names) - 2 - len(analysis.lineup.pools)
    return Document(
        printable(provenance.title or "The earlier evidence"),
        printable(f"{counted(given, 'source')} on {analysis.experiment.outcome_name}."),
        today(),
        findings(review, naming),
        [*funnel_warnings(review, naming), *warnings_of(notes)],
        filled(sections),
        [_studies(review, naming)],
    )
