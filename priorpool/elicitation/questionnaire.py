"""What to ask. Nothing here comes from the new experiment's outcomes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.importers.experts.judgements import possible_range
from priorpool.importers.experts.read import calibration_tables
from priorpool.log import Log
from priorpool.measures import DIFFERENCE, Measure
from priorpool.pooling.analysis import Analysis
from priorpool.settings import ExpertSettings
from priorpool.tables.read import Input

BINS = 10
MOST_QUESTIONS = 2000
Key = str | float | tuple[float, float]
"""What an answer is, as the importer names it: a field, a probability, or a bin."""


@dataclass(frozen=True)
class Blank:
    """One box that the expert fills in."""

    key: Key
    header: str
    prompt: str


_FORMS = {
    "range": (
        Blank("low", "Lowest plausible", "The lowest that the {it} could plausibly be"),
        Blank("high", "Highest plausible", "The highest that it could plausibly be"),
        Blank("best", "Best guess", "Your best guess"),
        Blank(
            "confidence", "How sure (%)", "How sure are you, in percent, that it lies in your range"
        ),
    ),
    "quartiles": (
        Blank("best", "Median", "A value that the {it} is as likely to be below as above"),
        Blank(0.25, "Lower quartile", "A value that it has a 1 in 4 chance of being below"),
        Blank(0.75, "Upper quartile", "A value that it has a 1 in 4 chance of being above"),
    ),
}
CALIBRATION_BLANKS = (
    Blank(0.05, "5% low", "A value that the answer has a 1 in 20 chance of being below"),
    Blank(0.95, "95% high", "A value that it has a 1 in 20 chance of being above"),
    Blank(0.5, "50% middle", "Your best guess"),
)


@dataclass(frozen=True)
class Questionnaire:
    """Each of `rows` holds the labels under `headers`. `sigma` is that of one pooled unit."""

    form: str
    outcome: str
    rate: bool
    control: str | None  # set when the questions are about effects
    bounds: tuple[float, float]
    sigma: float | None
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    blanks: tuple[Blank, ...]
    calibration: tuple[str, ...]
    measure: Measure
    about: tuple[str, ...] = ()  # the study and its arms, in the researcher's words
    described: Mapping[str, str] = field(default_factory=dict)

    @property
    def it(self) -> str:
        noun = "rate" if self.rate else "average"
        if not self.measure.natural:
            return f"true {self.measure.title}"
        return f"true difference in the {noun}" if self.control else f"true {noun}"

    def title(self, labels: tuple[str, ...]) -> str:
        """One of `rows`, in the researcher's words."""
        arm = self.described.get(labels[0], labels[0]) + f", against {self.control}" * bool(
            self.control
        )
        groups = [
            f"{header}: {text}"
            for header, text in zip(self.headers[1:], labels[1:], strict=True)
            if header not in ("Compared with", "Measure")
        ]
        return arm[:1].upper() + arm[1:] + f" ({', '.join(groups)})" * bool(groups)

    def prompt(self, blank: Blank) -> str:
        return blank.prompt.replace("{it}", self.it)

    def text(self, value: float) -> str:
        return (
            f"{value * 100:.3g}%"
            if self.rate
            else f"{value:,.0f}"
            if abs(value) >= 1e4
            else f"{value:.4g}"
        )

    @property
    def subject(self) -> str:
        noun = "share of people with this outcome" if self.rate else "average"
        what = (
            self.measure.asks[0].format(noun=noun, control=self.control)
            if self.control
            else f"the {noun} in each arm"
        )
        low, high = self.bounds
        limits = [
            f"{word} {self.text(end)}"
            for word, end in (("at least", low), ("at most", high))
            if np.isfinite(end) and self.measure.natural
        ]
        return (
            f"The outcome is: {self.outcome}. We ask about {what}."
            + (f" Answers must be {' and '.join(limits)}." if limits and not self.rate else "")
            + (" Give percentages, such as 30%." if self.rate and self.form != "roulette" else "")
            + (f" {self.measure.asks[1]}" if self.control else "")
        )


ABOUT_THE_AVERAGE = (
    "The questions are about the average of a very large number of people, not about individuals. "
    "Individuals differ widely; your answers should show only how unsure you are of their average."
)


def build_questionnaire(
    analysis: Analysis,
    form: str,
    effects: bool,
    span: tuple[float, float] | None,
    calibration: Path | None,
) -> Questionnaire:
    layout, settings = analysis.layout, analysis.experiment.settings
    effects = effects or not analysis.measure.from_counts
    if form not in (*_FORMS, "roulette"):
        raise problem("bad-setting", f'the form is "{form}". Use range, quartiles or roulette.')
    if effects and not layout.has_effects:
        raise problem(
            "bad-setting",
            "questions about effects need a control and another arm. Set arms and control.",
        )
    measure = analysis.measure if effects else DIFFERENCE
    rate = analysis.outcome.percent and measure.natural
    bounds = possible_range(rate, settings.bounds if measure.natural else None, effects)
    bounds = (1e-6, np.inf) if measure.is_ratio else bounds
    against = (layout.arms[0], measure.name)[: effects * (2 - measure.natural)]
    rows = tuple(
        (arm, *against, *layout.group(group).values())
        for group in range(min(layout.shape[0], MOST_QUESTIONS + 1))
        for arm in layout.arms[effects:]
    )
    if len(rows) > MOST_QUESTIONS:
        raise problem(
            "too-large",
            f"that is over {MOST_QUESTIONS:,} questions for each expert. Use fewer groups.",
        )
    sigma = (analysis.model.sigma or analysis.sources_sigma) * (np.sqrt(2) if effects else 1)
    return Questionnaire(
        form,
        analysis.experiment.outcome_name,
        rate,
        analysis.experiment.arm_words(0) if effects else None,
        bounds,
        None
        if not (analysis.outcome.has_sigma and measure.natural) or np.isnan(sigma)
        else float(sigma),
        ("Arm", *["Compared with", "Measure"][: len(against)], *layout.by),
        rows,
        _FORMS.get(form) or _bins(span or bounds, bounds, rate),
        _calibration_questions(calibration) if calibration else (),
        measure,
        tuple(
            filter(
                None,
                [
                    settings.description,
                    *(f"{arm}: {text}" for arm, text in analysis.experiment.described.items()),
                ],
            )
        ),
        analysis.experiment.described,
    )


def _bins(span: tuple[float, float], bounds: tuple[float, float], rate: bool) -> tuple[Blank, ...]:
    if not (np.isfinite(span).all() and bounds[0] <= span[0] < span[1] <= bounds[1]):
        message = (
            "the roulette needs a range within the outcome's bounds. Give --span LOW HIGH, or "
            "set bounds."
        )
        raise problem("bad-setting", message)
    edges = [float(f"{edge:.10g}") for edge in np.round(np.linspace(*span, BINS + 1), 12) + 0.0]
    headers = [f"{edge * 100:.10g}%" if rate else f"{edge:.10g}" for edge in edges]
    names = (f"{low} to {high}" for low, high in itertools.pairwise(headers))
    return tuple(
        Blank(ends, name, f"Chips on {name}")
        for ends, name in zip(itertools.pairwise(edges), names, strict=True)
    )


def _calibration_questions(path: Path) -> tuple[str, ...]:
    log = Log()
    with log.strict():
        tables = calibration_tables(Input(Origin(str(path), path)), ExpertSettings(), log)
        questions = [name for answers in tables for name in answers.labels("question").names]
    return tuple(dict.fromkeys(questions))
