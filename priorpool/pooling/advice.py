"""What the user should be told about an analysis: assumptions made, and signs of trouble."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.families import COUNT, GAUSSIAN
from priorpool.labels import counted, listing
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid
from priorpool.pooling.reuse import warn_of_reuse
from priorpool.pooling.targets import CellTarget
from priorpool.pooling.thin_data import warn_of_thin_data
from priorpool.sources import Sources

SCALE_MISMATCH = 3.0
LARGEST_USUAL_STUDY = 20_000


def advise(analysis: Analysis, sources: Sources, log: Log) -> None:
    for check in (_settings, _unused_sources, _scales, _overprecise_studies, _confident_experts):
        check(analysis, log)
    if analysis.experiment.has_data:
        for check in (warn_of_thin_data, _levels_against_effects, _correlated_arms, _risk_cap):
            check(analysis, log)
        _distant_diffuse(analysis, log)
        warn_of_reuse(analysis, sources, log)


def _sources(analysis: Analysis, mask: Array) -> list[int]:
    """The sources in the slots where a (G, A, K) mask is ever true."""
    numbers = analysis.lineup.source[mask.any(1)]
    return np.flatnonzero(np.bincount(numbers)).tolist() if len(numbers) else []


def _names(analysis: Analysis, numbers: list[int]) -> str:
    return listing(analysis.lineup.names[number] for number in numbers)


def _likewise(analysis: Analysis, mask: Array, named: tuple[int, ...]) -> str:
    first = analysis.lineup.source[named[0], named[2]]
    others = [number for number in _sources(analysis, mask) if number != first]
    return f" Likewise {_names(analysis, others)}." if others else ""


def _settings(analysis: Analysis, log: Log) -> None:
    model, target = analysis.model, analysis.target
    if analysis.diffuse.weight == 0:
        message = (
            "the diffuse source is removed, so the result follows the sources even if all are "
            "wrong."
        )
        log.warn("no-diffuse", message)
    if analysis.outcome is not analysis.observed.family:
        log.info(
            "working-model",
            "with controls, the outcome is pooled by a Gaussian working model.",
        )
    if not target.has_risk:
        message = (
            'with control_sets = "per-source", weights also reward having good controls: a biased '
            'source with a strong control can beat an unbiased one. Compare with "shared".'
        )
        log.warn("per-source-controls", message)
    if model.borrow == "effects" and target.about != "effect":
        log.warn(
            "no-effects", 'borrow = "effects" needs a control and another arm; cells were pooled.'
        )
    if model.sigma is not None and not analysis.observed.family.has_sigma:
        log.info("sigma-unused", "sigma does not apply to a rate.")
    if model.combined and analysis.target.combined is None:
        log.warn("no-combined", "there is no study or pilot to build the combined source from.")


def _unused_sources(analysis: Analysis, log: Log) -> None:
    lineup = analysis.lineup
    if not lineup.claims:
        log.info("no-sources", "there are no sources, so the result rests on the new data alone.")
    by_effects = analysis.target.about == "effect"
    other = lineup.cells if by_effects else lineup.effects
    if other is None:
        return
    used = set(_sources(analysis, analysis.target.grid.present))
    # Those with both arms and no effect have had their own note.
    used |= set(_sources(analysis, other.present[:, 1:] & other.present[:, :1] & by_effects))
    unused = _names(analysis, [n for n in _sources(analysis, other.present) if n not in used])
    if unused and by_effects:
        message = (
            f'no effect can be formed from {unused}, which lack an arm; borrow = "cells" would '
            "use them."
        )
        log.warn("source-unused", message)
    elif unused:
        message = (
            f"{unused}: by cells, an effect needs the control arm's mean with its SE, or SD "
            'and n. Add those, or set borrow = "effects".'
        )
        log.warn("source-unused", message)


def _scales(analysis: Analysis, log: Log) -> None:
    lineup, cells = analysis.lineup, analysis.lineup.cells
    if not analysis.outcome.has_sigma or not cells.mean.size or not analysis.measure.natural:
        return
    n, se, sd = map(lineup.column, ("n", "se", "sd"))
    implied = np.where(n >= 5, np.where(np.isnan(sd), se * np.sqrt(n), sd), np.nan)
    regression = analysis.experiment.cells.regression
    sigma = analysis.observed.sigma
    if regression is not None:  # sources report raw SDs, which controls would shrink
        sigma = np.fmax(sigma, analysis.experiment.cells.sd)
    times = np.where(cells.derived, np.nan, implied[cells.row] / sigma[..., None])
    for odd, cause in (
        (times < 1 / SCALE_MISMATCH, "an SE typed as an SD"),
        (times > SCALE_MISMATCH, "an SD typed as an SE"),
    ):
        if not odd.any():
            continue
        index = tuple(np.argwhere(odd)[0])
        claims, row = lineup.claim(cells.row[index])
        rest = "experiment" if analysis.experiment.has_data else "project as a whole"
        message = (
            f"{claims.source[row]} implies an SD of {implied[cells.row[index]]:.3g}, against "
            f"{sigma[index[:2]]:.3g} in the {rest}. That usually means {cause}, or other units."
        )
        log.warn("scale-mismatch", message + _likewise(analysis, odd, index), claims.place(row))


def _overprecise_studies(analysis: Analysis, log: Log) -> None:
    """An effect in other units, such as SDs or logs, shows as a precision no study could have."""
    lineup, grid = analysis.lineup, analysis.target.grid
    applies = any((np.isnan(claims.n) | claims.effect).any() for claims in lineup.claims)
    if not applies or not grid.mean.size or analysis.target.family is COUNT:
        return
    nu, n = grid.nu(analysis.target.sigma), lineup.column("n")[grid.row]
    unchecked = np.isnan(n) | (lineup.column("effect")[grid.row] > 0)
    believable = np.where(np.isnan(n), LARGEST_USUAL_STUDY, n * SCALE_MISMATCH**2)
    odd = unchecked & lineup.empirical & ~np.isnan(grid.variance) & (nu > believable)
    odd &= nu > analysis.target.n[..., None]
    if odd.any():
        index = tuple(np.argwhere(odd)[0])
        claims, row = lineup.claim(grid.row[index])
        message = (
            f"{claims.source[row]} is as precise as {nu[index]:,.0f} observations per arm. If "
            "its figures are in SDs, logs or other units than the outcome, convert them or set "
            "measure."
        )
        log.warn("scale-mismatch", message + _likewise(analysis, odd, index), claims.place(row))


def _confident_experts(analysis: Analysis, log: Log) -> None:
    lineup, grid, n = analysis.lineup, analysis.target.grid, analysis.target.n[..., None]
    if "expert" not in lineup.kinds:
        return
    nu = grid.nu(analysis.target.sigma)
    louder = grid.present & ~lineup.empirical & (nu > n) & (n > 0)
    if louder.any():
        group, unit, slot = np.unravel_index(
            np.argmax(np.where(louder, nu / np.maximum(n, 1e-9), 0)), nu.shape
        )
        message = (
            f"the opinion of {_names(analysis, _sources(analysis, louder))} outweighs the "
            "experiment: "
            f"for {analysis.target.name(int(group), int(unit))} it is worth "
            f"{nu[group, unit, slot]:,.0f} "
            f"observations against {n[group, unit, 0]:,.0f}. Experts tend to be overconfident; "
            "consider widen or max_nu."
        )
        log.warn("expert-outweighs", message)


def _misfit(grid: ClaimGrid, variance: Array, mean: Array, own_variance: Array) -> Array:
    return np.asarray(
        np.abs(grid.mean - mean[..., None]) / np.sqrt(variance + own_variance[..., None])
    )


def _distant_diffuse(analysis: Analysis, log: Log) -> None:
    centre = analysis.diffuse.mean
    if centre is None or not analysis.target.family.has_sigma or analysis.diffuse.weight == 0:
        return
    spread = analysis.target.sigma / np.sqrt(analysis.diffuse.nu)
    if (
        np.abs(analysis.target.own.value - centre) > 4 * np.hypot(spread, analysis.target.own.se)
    ).any():
        message = (
            f"the diffuse mean ({centre:g}) is a prior for each {analysis.target.about}, and is "
            "far from the new data, so it gives no protection against wrong sources. Change it, "
            "or leave it unset."
        )
        log.warn("distant-diffuse", message)


def _levels_against_effects(analysis: Analysis, log: Log) -> None:
    if (
        analysis.target.about == "effect"
        or not analysis.layout.has_effects
        or not analysis.lineup.claims
    ):
        return
    observed, cells = analysis.observed, analysis.lineup.cells
    variance = cells.variance_in(observed.family, observed.sigma)
    level = _misfit(cells, variance, observed.mean, observed.variance)
    effects, (_, sigma) = analysis.effect_grid, observed.effect_units
    variance = effects.variance_in(GAUSSIAN, sigma)
    effect = _misfit(effects, variance, observed.effects.value, observed.effects.variance)
    compared = ~np.isnan(effect + level[:, 1:] + level[:, :1])
    conflict = compared & (np.maximum(level[:, 1:], level[:, :1]) > 2.5)
    rescued = conflict & (effect < 2)
    if (
        rescued.any()
        and 2 * rescued.sum() >= conflict.sum()
        and 5 * rescued.sum() >= compared.sum()
    ):
        message = (
            "levels differ from the new data's but effects agree for "
            f"{_names(analysis, _sources(analysis, rescued))}. "
            'To borrow from effects, set borrow = "effects"; say so if you chose it after '
            "seeing this."
        )
        log.info("try-effects", message)


def _correlated_arms(analysis: Analysis, log: Log) -> None:
    observed = analysis.observed
    if observed.covariance is None or not analysis.layout.has_effects:
        return
    independent = observed.variance[:, 1:] + observed.variance[:, :1]
    linked = (np.abs(2 * observed.covariance[:, 0, 1:] / independent) > 1 / 3).any()
    if linked and type(analysis.target) is CellTarget:
        message = (
            "arms share clusters, but pooling by cells treats them as independent, so the "
            'pooled effect\'s interval is off. borrow = "effects" allows for the link.'
        )
        log.warn("correlated-arms", message)


def _risk_cap(analysis: Analysis, log: Log) -> None:
    cap = analysis.model.max_risk
    if cap is None:
        return
    raised = [
        (target, tuple(index), risk)
        for target in analysis.targets
        for index in np.argwhere(
            target.prior.weight[..., 0] > target.uncapped_prior.weight[..., 0] + 1e-12
        ).tolist()
        if (risk := target.risk(tuple(index), target.uncapped_prior))
    ]
    if not raised:
        message = f"max_risk = {cap:g} is met without raising the diffuse source's weight."
        log.info("risk-cap", message)
        return
    target, index, risk = next((found for found in raised if found[0].home is not None), raised[0])
    before, after = (float(p.weight[index][0]) for p in (target.uncapped_prior, target.prior))
    message = (
        f"max_risk = {cap:g} raised the diffuse prior weight for "
        f"{counted(len(raised), target.about)}. For {target.name(*index)} it went from "
        f"{before:.3f} to {after:.3f}, and the best-case RMSE ratio from {risk.best(before):.2f} "
        f"to {risk.best(after):.2f}."
    )
    log.info("risk-cap", message)
    if any(t.prior.weight[at][0] == 1 and r.worst(1.0) > cap + 1e-9 for t, at, r in raised):
        message = f"even the diffuse source alone exceeds max_risk = {cap:g} somewhere."
        log.warn("risk-cap-unmet", message)
