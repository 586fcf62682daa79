"""The table of priors: each source's ζ₀ and ν, where it came from and how it was derived."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid

_TEXTS = ("source", "kind", "about", "panel", "derivation", "where")


def prior_table(analysis: Analysis, with_sd: bool = False) -> pd.DataFrame:
    """Every cell, and the effects that were reported or are pooled."""
    lineup, observed = analysis.lineup, analysis.observed
    parts = [_rows(analysis, lineup.cells, observed.sigma, "cell")]
    if analysis.layout.has_effects:
        effects = analysis.effect_grid
        effects = effects if analysis.target.about == "effect" else effects.without(effects.derived)
        parts.append(_rows(analysis, effects, observed.effect_units[1], "effect"))
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    table = table.sort_values("_order", kind="stable", ignore_index=True)
    return table.drop(columns=["_order"] if with_sd else ["_order", "prior_sd"])


def _rows(analysis: Analysis, grid: ClaimGrid, sigma: Array, about: str) -> pd.DataFrame:
    lineup, index = analysis.lineup, np.nonzero(grid.present)
    group, arm, slot = index
    source, nu = lineup.source[group, slot], grid.nu(sigma)[index]
    texts = []
    details = zip(source, grid.row[index], grid.derived[index], nu >= grid.cap[index], strict=True)
    rows, uses = np.unique(grid.row[index], return_counts=True)
    shared = set(rows[uses > 1].tolist())
    panel_weights = []
    for number, row, derived, capped in details:
        claims, at = lineup.claim(row)
        steps = [claims.derivation[at]]
        if derived:
            steps = (
                ["difference of its arms" if analysis.measure.natural else "its arms"]
                if about == "effect"
                else [f"control plus {steps[0]}"]
            )
        steps += [f"ν × {claims.discount[at]:g}"] if claims.discount[at] < 1 else []
        steps += ["ν capped"] if capped else []
        steps += ["ν shared among groups"] if row in shared else []
        texts.append(
            (
                lineup.names[number],
                claims.kind,
                about,
                claims.panel,
                "; ".join(steps),
                claims.place(at),
            )
        )
        panel_weights.append(claims.panel_weight if claims.panel else np.nan)
    text = {name: [row[at] for row in texts] for at, name in enumerate(_TEXTS)}
    numbers = {"prior_mean": grid.mean[index], "nu": nu, "prior_weight": grid.weight[index]}
    columns = {name: text.pop(name) for name in _TEXTS[:3]} | numbers | text
    columns |= {"panel_weight": np.array(panel_weights), "_order": source}
    columns["prior_sd"] = sigma[group, arm] / np.sqrt(nu)
    return frames.labelled(analysis.layout, group, arm + (about == "effect"), columns)


def stated_table(analysis: Analysis) -> pd.DataFrame:
    """Experts' stated quantiles beside the fitted ones, one row per quantile."""
    lineup, rows, offset = analysis.lineup, [], 0
    cell_of: dict[int, tuple[int, int]] = {}
    if any(claims.stated for claims in lineup.claims):
        for grid in filter(None, (lineup.cells, lineup.effects)):
            for group, arm, slot in zip(*np.nonzero(grid.present), strict=True):
                row = int(grid.row[group, arm, slot])
                cell_of[row] = (-1 if row in cell_of else int(group), int(arm))
    for claims in lineup.claims:
        for stated in claims.stated:
            if offset + stated.row in cell_of:
                about = "effect" if claims.effect[stated.row] else "cell"
                start = (
                    *cell_of[offset + stated.row],
                    claims.source[stated.row],
                    about,
                    stated.distribution,
                )
                points = zip(stated.probabilities, stated.values, stated.fitted, strict=True)
                rows += [(*start, *point) for point in points]
        offset += len(claims)
    names = ("expert", "about", "distribution", "probability", "stated", "fitted")
    group, arm = (np.array([row[at] for row in rows], dtype=int) for at in (0, 1))
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names, 2)}
    return frames.labelled(analysis.layout, group, arm, columns)
