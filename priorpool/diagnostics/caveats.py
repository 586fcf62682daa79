"""Which diagnostics do not apply to an analysis, or are approximate, and why."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from priorpool.pooling.analysis import Analysis

ABSENT, APPROXIMATE, PARTIAL = "does not apply", "approximate", "partial"


def caveats(analysis: Analysis, sources: int, left_out: int) -> Iterator[tuple[str, str, str]]:
    """The diagnostic, its status, and the reason."""
    layout, target = analysis.layout, analysis.target
    discrete = not target.family.has_sigma
    if not layout.has_effects:
        yield "tipping", ABSENT, "There is no effect: that needs a control and another arm."
    if not sources:
        for name in ("leave_one_out", "ranking", "risk"):
            yield name, ABSENT, "There are no sources."
    elif left_out < sources:
        yield (
            "leave_one_out",
            PARTIAL,
            f"Only the {left_out} of {sources} sources with the most weight are left out in "
            "turn; max_leave_out raises that.",
        )
    if analysis.experiment.stages is None:
        yield (
            "path",
            ABSENT,
            "It needs the order in which units arrived: set order under [experiment].",
        )
    if (target.n == 0).any():
        yield "safe", ABSENT, "Cells without new data have no safe interval, conflict or risk."
    if not target.cell_parts(target.prior):
        yield (
            "safe",
            ABSENT,
            "Cells borrow nothing here, so their safe interval is the own-data one.",
        )
    if not analysis.measure.natural:
        yield "safe", APPROXIMATE, f"It takes the estimate of {analysis.measure.words} as normal."
    elif not analysis.outcome.has_sigma and layout.has_effects:
        yield (
            "safe",
            APPROXIMATE,
            "For differences of rates it rests on a score test or a normal approximation, not "
            "an exact test.",
        )
    if discrete and analysis.experiment.cells.robust:
        yield (
            "safe",
            APPROXIMATE,
            "It rests on estimated effective counts. With few clusters and rare events, it covers "
            "less than stated, as the own-data interval does.",
        )
    if analysis.observed.family.has_sigma and np.isfinite(target.own.freedom).any():
        yield (
            "safe",
            APPROXIMATE,
            "σ is estimated: the tails' split treats it as known, and t quantiles set the ends.",
        )
    if not sources:
        return
    if not target.has_risk:
        yield (
            "risk",
            ABSENT,
            "With per-source controls, weights also depend on how well each source's controls "
            "fit. An overall effect is pooled with shared controls, and has its curves.",
        )
    elif target.joint:
        yield (
            "risk",
            APPROXIMATE,
            "Arms share their weights; each curve supposes the other arms fall exactly on each "
            "source's means, which is usually the worst case. Effects have no curve of their own.",
        )
    else:
        yield "risk", *target.family.risk_words
    if discrete or np.isfinite(target.own.freedom).any():
        reason = "Its cap on the error is exact for a normal estimate with a known standard error."
        yield "safe_estimate", APPROXIMATE, reason
    if target.joint:
        yield (
            "conflict",
            APPROXIMATE,
            "Each adjusted mean is tested on its own, though a group's arms share their weights.",
        )
    if (target.prior.weight[..., 0] == 0).any():
        yield (
            "risk",
            PARTIAL,
            "Without the diffuse source the RMSE ratio grows without limit, so it has no worst "
            "value.",
        )
    elif not discrete and not target.prior.centred:
        yield (
            "risk",
            PARTIAL,
            "The diffuse centre is fixed, so the ratio rises slowly again far beyond the range "
            "shown.",
        )
    if analysis.model.max_risk:
        yield (
            "sweeps",
            PARTIAL,
            "The sweep over the diffuse weight, and the tipping point, set max_risk aside.",
        )
