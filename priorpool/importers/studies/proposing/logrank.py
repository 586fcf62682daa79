"""Finding the columns of a log-rank test."""

from __future__ import annotations

import re

import numpy as np

from priorpool.importers.studies.logrank import sign_of
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.proposing.draft import Draft
from priorpool.importers.studies.vocabulary import phrase_key


def take_logrank(draft: Draft) -> None:
    def headed(pattern: str) -> list[Candidate]:
        return [c for c in draft.free if re.fullmatch(pattern, phrase_key(c.column.header))]

    row, before = draft.blocks.row, set(draft.blocks.row.columns)
    variance = headed("(logrank)?(v|var|variance)(oe|ome)?")
    events = headed("(total|n|noof|numberof)?(events|deaths)(total)?")
    direction = [
        c for c in headed("direction(ofeffect)?|favou?r(s|ed)?")
        if not np.isnan(list(map(sign_of, c.column.labels().names))).all()
    ]  # fmt: skip
    counts = [c for c in draft.free if c.field == "o_minus_e" and (variance or events)]
    draft.take(row, "o_minus_e", counts)
    other = any(
        c.field in ("mean", "median", "effect") or (c.arm and c.field == "events")
        for c in draft.found
    )
    tests = headed(".*logrank.*p.*|p.*logrank.*") or ([] if other else headed("p|pval(ue)?"))
    if direction and (events or variance):
        draft.take(row, "logrank_p", tests)
    if draft.blocks.has_logrank:
        draft.take(row, "logrank_variance", variance[:1])
        draft.take(row, "logrank_events", events[:1] * ("logrank_p" in row.columns or not variance))
        draft.label("direction", direction * ("logrank_p" in row.columns))
        taken = {column.position for name, column in row.columns.items() if name not in before}
        draft.found = [c for c in draft.found if c.column.position not in taken]
