"""A hazard ratio from a log-rank test (Parmar 1998; Tierney 2007)."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from scipy import special

from priorpool.arrays import fill, ratio
from priorpool.categories import Categories
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies import forms
from priorpool.importers.studies.effects import Scale
from priorpool.importers.studies.figures import Figures
from priorpool.tables.column import Column

_LOWER = re.compile(
    r"^[-−–<](\s*1)?$|lower|fewer|reduc|decreas|benefit|treat|interven|experim|research"
)
_HIGHER = re.compile(r"^[+>](\s*1)?$|^1$|higher|more|increas|harm|control|placebo")


def sign_of(direction: str) -> float:
    """-1 if the treated arm had the lower hazard; to favour an arm is to give it the lower."""
    text = direction.casefold()
    lower, higher = bool(_LOWER.search(text)), bool(_HIGHER.search(text)) or is_inactive(text)
    return float(higher) - lower if lower != higher else np.nan


def with_logrank(
    row: Figures,
    direction: Column | None,
    arms: list[forms.Converted],
    reported: tuple[forms.Converted, Scale] | None,
) -> tuple[forms.Converted, Scale]:
    """For the rows that have no `reported` effect. The `arms` say how units were shared out."""
    nothing = np.full(len(row.bad), np.nan)
    wanted = ~reported[0].given if reported else np.isnan(nothing)
    row.need(wanted, "o_minus_e", "logrank_variance", "logrank_p", "logrank_events")
    counted = wanted & row.has("o_minus_e")
    tested = wanted & ~counted & row.has("logrank_p")
    forms.require_positive(row, ("logrank_variance", "logrank_events"), counted | tested)
    share = fill(arms[0].n / (arms[0].n + arms[1].n), 0.5) if len(arms) == 2 else 0.5
    variance = fill(row["logrank_variance"], row["logrank_events"] * share * (1 - share))
    message = "a log-rank test needs its variance V, or its total of events. Add one."
    row.refuse("no-precision", (counted | tested) & np.isnan(variance), "o_minus_e", message)
    labels, p = (
        direction.labels() if direction else Categories.repeat("", len(nothing)),
        row["logrank_p"],
    )
    sign = np.array([*map(sign_of, labels.names), np.nan])[labels.codes]
    message = 'a log-rank p needs its direction: was the treated hazard "lower" or "higher"?'
    row.refuse("no-direction", tested & np.isnan(sign), "logrank_p", message)
    row.refuse(
        "bad-p", tested & ((p <= 0) | (p > 1)), "logrank_p", "p must be above 0 and at most 1."
    )
    se = ratio(1, np.sqrt(np.abs(variance)))
    effect = np.where(counted, row["o_minus_e"] * se**2, -sign * special.ndtri(p / 2) * se)
    given = (counted | tested) & ~row.bad
    how = forms.first_that_applies({"O − E and V": counted, "log-rank p and events": tested})
    has_arms = (
        np.logical_and.reduce([arm.given for arm in arms]) if len(arms) == 2 else given & False
    )
    if reported is None:
        found = forms.Converted(
            given, given & False, effect, se, nothing, nothing, nothing, how, nothing
        )
        return found, Scale(np.full(len(given), "HR"), nothing, nothing, has_arms)
    found, scale = reported
    return replace(
        found,
        given=given | found.given,
        mean=np.where(given, effect, found.mean),
        se=np.where(given, se, found.se),
        derivation=Categories.of(np.where(given, how.texts(), found.derivation.texts())),
    ), replace(scale, measure=np.where(given, "HR", scale.measure))
