"""The questions as one web page that needs no network."""

from __future__ import annotations

import base64
import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from importlib import resources

from markupsafe import Markup

from priorpool.elicitation.questionnaire import (
    ABOUT_THE_AVERAGE,
    CALIBRATION_BLANKS,
    Blank,
    Questionnaire,
)
from priorpool.importers.experts.panel import POOR_FIT, TOO_NARROW
from priorpool.reports.formats.markup import bundled_html
from priorpool.tables.answers import ANSWERS_FORMAT, ANSWERS_MARK

_SCRIPTS = ("curves.js", "answers.js", "expert.js")
_CHIPS = "Spread about 20 chips over the ranges: the more likely a range, the more chips."
_CHECK = "This has a known answer, which shows how well you judge. Please do not look it up."


def page_html(form: Questionnaire, expert: str) -> str:
    least, most = (end if math.isfinite(end) else None for end in form.bounds)
    content = {
        "mark": ANSWERS_MARK,
        "format": ANSWERS_FORMAT,
        "expert": expert,
        "it": form.it,
        "rate": form.rate,
        "beta": form.rate and not form.control,
        "effects": bool(form.control),
        "ratio": form.measure.is_ratio,
        "least": least,
        "most": most,
        "sigma": form.sigma,
        "poorFit": POOR_FIT,
        "tooNarrow": TOO_NARROW,
        "questions": list(_questions(form)),
    }
    folder = resources.files("priorpool.templates")
    style, *scripts = ((folder / n).read_text(encoding="utf-8") for n in ("expert.css", *_SCRIPTS))
    script = "\n".join(scripts)
    return bundled_html(
        "expert.html.j2",
        outcome=form.outcome,
        about=[*form.about, form.subject, ABOUT_THE_AVERAGE],
        form=content | {"key": _digest(json.dumps(content))},
        style=Markup(style),
        script=Markup(script),
        style_hash=_digest(style),
        script_hash=_digest(script),
    )


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


def _questions(form: Questionnaire) -> Iterator[dict[str, object]]:
    def boxes(blanks: Sequence[Blank]) -> list[dict[str, object]]:
        return [{"key": b.key, "header": b.header, "prompt": form.prompt(b)} for b in blanks]

    chips = form.form == "roulette"
    for labels in form.rows:
        yield {
            "sheet": "Answers",
            "labels": dict(zip(form.headers, labels, strict=True)),
            "title": form.title(labels),
            "hint": f"The {form.it}: {form.outcome}." + f" {_CHIPS}" * chips,
            "blanks": boxes(form.blanks),
            "chips": chips,
        }
    for text in form.calibration:
        yield {
            "sheet": "Check questions",
            "labels": {"Question": text},
            "title": text,
            "hint": _CHECK,
            "blanks": boxes(CALIBRATION_BLANKS),
            "check": True,
        }
