"""Whether the decision rules are met, as a table and in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.decisions.rules import in_words
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.table import Field, Table


def decisions_table(naming: Naming, frame: pd.DataFrame) -> Table:
    measure, rules = naming.analysis.measure, naming.analysis.decision.rules
    conditions = [in_words((c,), measure) for rule in rules.values() for c in rule]
    shown = frame.assign(
        _condition=conditions * (len(frame) // max(len(conditions), 1)),
        _met=np.where(frame["met"], "yes", "no"),
    )
    fields = [
        *[Field("Arm", "arm", "text")] * (len(naming.analysis.layout.arms) > 2),
        Field("Rule", "rule", "text"),
        Field("Condition", "_condition", "text"),
        Field("Pooled", "probability", "probability"),
        Field("Own data", "own_probability", "probability"),
        Field("Rule met", "_met", "text"),
    ]
    return Table(
        "Decisions", "Decision", " ".join(decision_sentences(naming, frame)), shown, fields
    )


def decision_sentences(naming: Naming, frame: pd.DataFrame) -> list[str]:
    found = []
    for row in frame.drop_duplicates(["arm", "rule"]).to_dict("records"):
        text = f"The {row['rule']} rule is {'met' if row['met'] else 'not met'} for {row['arm']}"
        if np.isnan(row["tipping_weight"]):
            text += ", whatever the diffuse source's prior weight."
        else:
            text += f"; that changes at a diffuse prior weight of {row['tipping_weight']:.2f}."
        if not np.isnan(row["final_success"]):
            chance = naming.scale.text(row["final_success"], "probability")
            text += f" The chance of success at the planned sizes is {chance}."
        found.append(text)
    return found
