"""Warnings that the same people are counted twice."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from priorpool.labels import counted, listing
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.sources import Sources

_HARM = "Counting them twice makes the result look far surer than it is."
MOST_COMPARED = 20_000  # claims


def warn_of_reuse(analysis: Analysis, sources: Sources, log: Log) -> None:
    own, found = analysis.experiment.fingerprint, False
    for pilot in sources.fingerprints:
        if own and (rows := own.shared_rows(pilot)):
            message = f"{counted(rows, 'row')} of this pilot are also in the new experiment."
            message += f" {_HARM} Separate them with where."
            log.warn("rows-reused", message, str(pilot.origin))
            found = True
    if not found:
        _same_summary(analysis, log)
    _same_study(analysis, log)


def _same_summary(analysis: Analysis, log: Log) -> None:
    lineup, cells, grid = analysis.lineup, analysis.experiment.cells, analysis.lineup.cells
    same = (lineup.column("n")[grid.row] == cells.count[..., None]) & (cells.count[..., None] > 5)
    if same.any():
        same &= (
            np.abs(grid.mean - cells.mean[..., None]) < 1e-7 * analysis.observed.sigma[..., None]
        )
        alike, unlike = (lineup.source[mask.any(1)] for mask in (same, grid.present & ~same))
        if copies := listing(lineup.names[number] for number in np.setdiff1d(alike, unlike)):
            message = f"{copies} has the new experiment's very n and means. Are they the same rows?"
            log.warn("rows-reused", f"{message} {_HARM}")


def _same_study(analysis: Analysis, log: Log) -> None:
    """In different files. Within one, its reader has said so."""
    files = [claims for claims in analysis.lineup.claims if claims.kind != "expert"]
    if len(files) < 2 or sum(map(len, files)) > MOST_COMPARED:
        return
    seen: dict[frozenset[str], list[tuple[int, str]]] = defaultdict(list)
    for number, claims in enumerate(files):
        figures = defaultdict(list)
        for row in range(len(claims)):
            figures[claims.source[row]].append(
                f"{claims.mean[row]:.6g} {claims.n[row]:g} {claims.se[row]:.4g}"
            )
        for name, values in figures.items():
            # One count may well recur by chance.
            if len(set(values)) > 1 or not claims.counted.any():
                seen[frozenset(values)].append((number, name))
    for found in seen.values():
        for (first, one), (second, other) in itertools.pairwise(found):
            if first != second and one != other:
                message = f"{one} and {other} have the very same figures. Are they one study?"
                log.warn("same-study", f"{message} {_HARM}", str(files[second].origin))
