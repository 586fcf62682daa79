"""The files that SHELF saves: quantiles with a column per expert, and one expert's chips."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from priorpool.importers.experts import vocabulary
from priorpool.importers.experts.judgements import Judgement, from_chips, from_quantiles
from priorpool.importers.reading import Use
from priorpool.log import Log
from priorpool.settings import ExpertSettings
from priorpool.tables.table import Table


def uses_of(table: Table) -> dict[int, Use]:
    """Empty if the table is not SHELF's."""
    if len(table) < 2 or len(table.columns) < 2:
        return {}
    first, (bins, chips) = table.columns[0], table.columns[-2:]
    if len(table.columns) < 4 and all(map(vocabulary.bin_of, bins.labels().texts())):
        return {bins.position: Use("bin"), chips.position: Use("chips")}
    limited = (first.shown(0).upper(), first.shown(len(table) - 1).upper()) == ("L", "U")
    chances = first.contents.values
    rising = (chances > 0).all() and (np.diff(chances) > 0).all() and chances[-1] < 1
    if not limited and not (rising and not vocabulary.role_in(first.header)[0]):
        return {}
    experts = {column.position: Use("an expert's quantiles") for column in table.columns[1:]}
    return {first.position: Use("probability")} | experts


def shelf_judgements(
    table: Table, name: str, settings: ExpertSettings, log: Log
) -> Iterator[Judgement]:
    blank = Judgement(name, settings.arm or "", table.place(0), "quantiles", ())
    blank = replace(blank, effect=settings.about == "effects", labels=settings.group)
    if Use("bin") in uses_of(table).values():
        bins, chips = table.columns[-2:]
        edges = filter(None, map(vocabulary.bin_of, bins.labels().texts()))
        yield from_chips(
            blank, dict(zip(edges, chips.amounts(log, "the chips").values, strict=True))
        )
        return
    # The limits L and U carry no probability, so the fit does not use them.
    inner = table.take(~table.columns[0].labels().among(["L", "U"]))
    probabilities = inner.columns[0].amounts(log, "the probability").values
    outside = ~((probabilities > 0) & (probabilities < 1))
    message = "the rows between L and U must be headed by probabilities between 0 and 1."
    log.each("error", "bad-confidence", outside, lambda i: (message, inner.columns[0].place(i)))
    for column in () if outside.any() else inner.columns[1:]:
        read = column.amounts(log, "the quantile")
        if not read.bad.any() and not np.isnan(read.values).all():
            answer = replace(blank, expert=column.header, place=column.place(0))
            with log.collecting():
                yield from_quantiles(answer, dict(zip(probabilities, read.values, strict=True)))
