"""The tables of a pooled result."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.errors import Note
from priorpool.labels import listing
from priorpool.pooling.listing import prior_table, stated_table
from priorpool.pooling.results import Results
from priorpool.reports.content.naming import OVERALL, Naming
from priorpool.reports.content.table import Field, Table
from priorpool.sources import DIFFUSE

DIGESTED = 20


def _intervals(naming: Naming, frame: pd.DataFrame, effect: bool) -> list[Field]:
    safe = "safe_lower" in frame
    return [
        Field(f"Own {naming.level} interval", "own_lower", upper="own_upper", brief=False),
        Field("Pooled", "estimate"),
        naming.error_field("SD", "sd", effect, brief=False),
        Field(f"{naming.level} interval", "lower", upper="upper"),
        *([Field("Safe", "safe_estimate", brief=False)] if safe else []),
        *([Field("Safe interval", "safe_lower", upper="safe_upper")] if safe else []),
    ]


def effects_table(naming: Naming, effects: pd.DataFrame) -> Table:
    safe = "safe_lower" in effects
    caption = "Own data: the new experiment alone. Pooled: with what it borrows from the sources."
    caption += (
        " The safe interval keeps its coverage however wrong the sources are." if safe else ""
    )
    if naming.analysis.layout.shape[0] > 1:
        caption += " The overall effect is pooled in its own right: it is not the groups' average."
    caption += (
        " Differences of rates are in percentage points." if naming.effect_scale.percent else ""
    )
    fields = [
        *naming.label_fields(),
        Field("Own data", "own_estimate"),
        naming.error_field("SE", "own_se", True),
        *_intervals(naming, effects, True),
        naming.above_null,
    ]
    measure, control = naming.analysis.measure, naming.analysis.layout.arms[0]
    title = f"Effects: each arm minus {control}"
    title = (
        title if measure.natural else f"{measure.title.capitalize()}s: each arm against {control}"
    )
    return Table(
        "Effects",
        title,
        caption,
        naming.with_group(effects),
        fields,
        naming.effect_scale,
        shorten=_keep_overall,
    )


def _keep_overall(frame: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    overall = frame[frame["_group"] == OVERALL].iloc[:most] if "_group" in frame else frame.iloc[:0]
    kept = pd.concat([frame.drop(overall.index).iloc[: max(most - len(overall), 5)], overall])
    return kept, f"… and {len(frame) - len(kept):,} more effects."


def cells_table(naming: Naming, cells: pd.DataFrame) -> Table:
    analysis = naming.analysis
    robust = analysis.experiment.cells.robust
    caption = (
        "Effects are pooled directly, so cells show their own data." if naming.of_effects else ""
    )
    caption += " Means are adjusted for the controls." if analysis.experiment.cells.adjusted else ""
    caption += " Standard errors are robust, and set the effective n." if robust else ""
    fields = [
        *naming.label_fields(),
        Field("n", "n", "count"),
        *(
            [Field("Effective n", "effective_n", "count", brief="safe_lower" not in cells)]
            if robust
            else []
        ),
        Field("Own data", "mean"),
        Field("SE", "se", brief="safe_lower" not in cells),
        *_intervals(naming, cells, False),
    ]
    title = f"{analysis.outcome.noun.capitalize()}s in each cell"
    if "exposure" in cells:
        fields.insert(len(naming.label_fields()) + 1, Field("Exposure", "exposure", "general"))
        title = "Events per unit of time or exposure"
    cells = cells if cells["estimate"].notna().any() else cells[:0]
    return Table("Cells", title, caption.strip(), naming.with_group(cells), fields, naming.scale)


def best_table(naming: Naming, best: pd.DataFrame) -> Table:
    fields = [
        *naming.label_fields(),
        Field("P(highest)", "prob_highest", "probability"),
        Field("P(lowest)", "prob_lowest", "probability"),
    ]
    title = "Which arm is highest, and which lowest"
    return Table("Highest and lowest", title, "", naming.with_group(best), fields, naming.scale)


def weights_table(
    naming: Naming, weights: pd.DataFrame, units: pd.DataFrame, overall: bool
) -> Table:
    scale = naming.scale_of(naming.of_effects)

    def heading(rows: pd.DataFrame) -> str:
        first = rows.iloc[0].to_dict()
        value = naming.rows_of(units, first)["own_estimate"].iloc[0]
        data = "no new data" if pd.isna(value) else f"own data {scale.text(value, 'value')}"
        return f"{naming.name(first, naming.of_effects)}: {data}"

    caption = (
        f"{naming.analysis.target.family.ev_words} Weight is its share of the pooled result, ζ₀ "
        "its mean, and ν its worth in units of the new experiment. Distance is ζ₀ minus the "
        'own-data figure, in standard errors. The diffuse source stands for "none of these".'
    )
    fields = [
        Field("Rank", "rank", "count"),
        Field("Source", "source", "text"),
        Field("Weight", "weight", "chance"),
        Field("Prior weight", "prior_weight", "chance", brief=False),
        Field("ζ₀", "prior_mean"),
        Field("ν", "nu", "size"),
        Field("EV", "ev", "index"),
        Field("Distance", "distance", "signed"),
        *(
            [Field("Conflict p", "conflict_p", "probability", brief=False)]
            if "conflict_p" in weights
            else []
        ),
        Field("Fit", "status", "text"),
    ]
    title = f"Sources in each {naming.unit}, ranked by external validity (EV)"
    frame = naming.with_group(weights)
    return Table(
        "Overall weights" if overall else "Weights",
        "Sources over all groups together" if overall else title,
        caption,
        frame,
        fields,
        scale,
        naming.label_fields(),
        heading,
        _keep_leading,
    )


def _keep_leading(frame: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """The diffuse source, and the best by weight and by EV."""
    by_weight = frame["weight"].rank(ascending=False, method="first")
    merit = (
        pd.concat([by_weight - 0.5, frame["rank"]], axis=1)
        .min(axis=1)
        .where(frame["source"] != DIFFUSE, 0)
    )
    keep = merit.rank(method="first") <= most
    rest = frame[~keep]
    aside = int((rest["status"] == "set aside").sum())
    return (
        frame[keep],
        f"… and {len(rest):,} more, with {rest['weight'].sum():.1%} of the weight; {aside:,} set "
        "aside.",
    )


def weights_tables(naming: Naming, shown: Results | Robustness, units: pd.DataFrame) -> list[Table]:
    """Those behind the overall effect, where there are several groups; then each group's."""
    each = weights_table(naming, shown.weights, units, False)
    if naming.analysis.layout.shape[0] == 1 or not len(shown.overall_weights):
        return [each]
    overall = weights_table(naming, shown.overall_weights, units, True)
    return [overall, replace(each, caption="", digest=lambda: _leaders_table(naming, each.frame))]


def _leaders_table(naming: Naming, weights: pd.DataFrame) -> Table:
    """A line for each cell."""
    labels = naming.label_fields()
    rows = []
    for _, cell in weights.groupby([f.key for f in labels], sort=False, observed=True):
        top = cell.nlargest(2, "weight")
        leaders = (f"{s} ({w:.0%})" for s, w in zip(top["source"], top["weight"], strict=True))
        clash = cell.loc[cell["status"].isin(["in tension", "set aside"]), "source"]
        rows.append({**cell.iloc[0], "leaders": ", ".join(leaders), "clash": listing(clash, 2)})
        if len(rows) > DIGESTED:
            break
    fields = [*labels, Field("Most weight", "leaders", "text"), Field("Conflict", "clash", "text")]
    title, more = f"Sources in each {naming.unit}", len(rows) > DIGESTED
    caption = f"The first {DIGESTED} are shown." * more
    return Table("Leaders", title, caption, pd.DataFrame(rows[:DIGESTED]), fields)


def heterogeneity_table(naming: Naming, frame: pd.DataFrame) -> Table:
    scale = naming.scale_of(naming.of_effects)
    link = "log" if scale.ratio else naming.analysis.target.family.link
    caption = (
        "τ is the estimated SD between studies; I² is the share of their spread beyond sampling "
        "error."
    )
    fields = [
        *naming.label_fields(),
        Field("Studies", "studies", "count"),
        Field(f"τ ({link})" if link else "τ", "tau", "general" if link else "value"),
        Field("I²", "i_squared", "chance"),
    ]
    return Table(
        "Combined source",
        "The combined source",
        caption,
        naming.with_group(frame),
        fields,
        scale,
    )


def _by_scale(naming: Naming, table: Table) -> list[Table]:
    """Effects get a table of their own where they are not in the outcome's units."""
    if naming.analysis.measure.natural:
        return [table]
    frame, title = table.frame, f"{table.title}: {naming.analysis.measure.title}s"
    effects = frame[frame["about"] == "effect"]
    return [
        replace(
            table,
            name=f"{table.name}, effects",
            title=title,
            frame=effects,
            scale=naming.effect_scale,
        ),
        replace(table, frame=frame.drop(effects.index)),
    ]


def source_tables(naming: Naming) -> list[Table]:
    return [*_by_scale(naming, _sources(naming)), *_by_scale(naming, _experts(naming))]


def _sources(naming: Naming) -> Table:
    frame, layout = naming.with_group(prior_table(naming.analysis)), naming.analysis.layout
    frame["arm"] = frame["arm"].where(
        frame["about"] == "cell", frame["arm"] + f" {layout.sign} {layout.arms[0]}"
    )
    fields = [
        *naming.label_fields(),
        Field("ζ₀", "prior_mean"),
        Field("ν", "nu", "size"),
        Field("Prior weight", "prior_weight", "general", brief=False),
        Field("Derived from", "derivation", "text"),
        Field("Where", "where", "text"),
    ]
    caption = "ζ₀ is the source's mean; ν is its worth in units of the new experiment."
    split = [Field("Source", "source", "text"), Field("Kind", "kind", "text")]
    return Table(
        "Sources",
        "Each source's prior, and how it was derived",
        caption,
        frame,
        fields,
        naming.scale,
        split,
    )


def _experts(naming: Naming) -> Table:
    fields = [
        *naming.label_fields(),
        Field("About", "about", "text", brief=False),
        Field("Chance below", "probability", "chance"),
        Field("Stated", "stated"),
        Field("Fitted", "fitted"),
        Field("Curve", "distribution", "text"),
    ]
    frame = naming.with_group(stated_table(naming.analysis), "all")
    caption = (
        "Each value that an expert stated, beside that of the curve fitted to their answers, "
        "before any widening."
    )
    return Table(
        "Experts",
        "Experts' stated and fitted values",
        caption,
        frame,
        fields,
        naming.scale,
        [Field("Expert", "expert", "text")],
    )


def notes_table(notes: tuple[Note, ...]) -> Table:
    frame = pd.DataFrame(
        [vars(note) for note in notes], columns=["level", "code", "message", "where"]
    )
    frame["message"] = [sentence(note) for note in notes]
    fields = [
        Field("Level", "level", "text"),
        Field("Note", "message", "text"),
        Field("Where", "where", "text"),
    ]
    return Table("Notes", "Notes", "", frame, fields)


def sentence(note: Note) -> str:
    """A message on its own. One that opens with a user's word or a setting keeps its case."""
    first = note.message.split(" ", 1)[0]
    ours = first in _OPENINGS
    return note.message[:1].upper() + note.message[1:] if ours else note.message


_OPENINGS = frozenset(
    [
        "a",
        "an",
        "arm",
        "arms",
        "even",
        "figures",
        "groups",
        "half",
        "intervals",
        "it",
        "its",
        "left",
        "levels",
        "medians",
        "no",
        "percentages",
        "prior",
        "read",
        "rows",
        "stars",
        "the",
        "there",
        "this",
        "too",
        "with",
    ]
)
