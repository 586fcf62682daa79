"""What the user should be told about an analysis: assumptions made, and signs of trouble."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.labels import counted, listing
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.evidence import Beliefs, cell_variance
from priorpool.pooling.observed import FEWEST_FOR_OWN_SD
from priorpool.sources import Sources

SCALE_MISMATCH = 3.0
LARGEST_USUAL_STUDY = 20_000


def advise(analysis: Analysis, sources: Sources, log: Log) -> None:
    for check in (_settings, _unused_sources, _scales, _overprecise_studies, _confident_experts):
        check(analysis, log)
    if analysis.experiment.has_data:
        for check in (_thin_cells, _levels_against_effects, _correlated_arms, _risk_cap):
            check(analysis, log)
        _distant_diffuse(analysis, log)
        _reused_rows(analysis, sources, log)


def _cells(analysis: Analysis, mask: Array) -> str:
    found = np.argwhere(mask)
    names = [analysis.layout.cell_name(*index) for index in found[:5]]
    return listing(names) + (f" and {len(found) - 5:,} more" if len(found) > 5 else "")


def _sources(analysis: Analysis, mask: Array) -> list[int]:
    """The sources in the slots where a (G, A, K) mask is ever true."""
    numbers = analysis.evidence.source[mask.any(1)]
    return np.flatnonzero(np.bincount(numbers)).tolist() if len(numbers) else []


def _names(analysis: Analysis, numbers: list[int]) -> str:
    return listing(analysis.evidence.names[number] for number in numbers)


def _likewise(analysis: Analysis, mask: Array, named: tuple[int, ...]) -> str:
    first = analysis.evidence.source[named[0], named[2]]
    others = [number for number in _sources(analysis, mask) if number != first]
    return f" Likewise {_names(analysis, others)}." if others else ""


def _settings(analysis: Analysis, log: Log) -> None:
    model, adjusted = analysis.model, analysis.experiment.cells.adjusted
    if analysis.diffuse.weight == 0:
        message = (
            "the diffuse source is removed, so the result follows the sources even if all are "
            "wrong."
        )
        log.warn("no-diffuse", message)
    if analysis.rate and adjusted:
        log.info(
            "working-model",
            "with controls, the binary outcome is pooled by a Gaussian working model.",
        )
    if analysis.kind == "regression" and model.control_sets == "per-source":
        message = (
            'with control_sets = "per-source", weights also reward having good controls: a biased '
            'source with a strong control can beat an unbiased one. Compare with "shared".'
        )
        log.warn("per-source-controls", message)
    if model.borrow == "effects" and not analysis.by_effects:
        log.warn(
            "no-effects", 'borrow = "effects" needs a control and another arm; cells were pooled.'
        )
    if model.sigma is not None and analysis.binary_cells:
        log.info("sigma-unused", "sigma does not apply to a binary outcome.")
    if model.combined and analysis.combined is None:
        log.warn("no-combined", "there is no study or pilot to build the combined source from.")


def _unused_sources(analysis: Analysis, log: Log) -> None:
    evidence = analysis.evidence
    if not evidence.claims:
        log.info("no-sources", "there are no sources, so the result rests on the new data alone.")
    other = evidence.cells if analysis.by_effects else evidence.effects
    if other is None:
        return
    used = set(_sources(analysis, analysis.beliefs.present))
    unused = _names(analysis, [n for n in _sources(analysis, other.present) if n not in used])
    if unused and analysis.by_effects:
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
    evidence, cells = analysis.evidence, analysis.evidence.cells
    if analysis.rate or not cells.mean.size:
        return
    n, se, sd = map(evidence.column, ("n", "se", "sd"))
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
        claims, row = evidence.claim(cells.row[index])
        message = (
            f"{claims.source[row]} implies an SD of {implied[cells.row[index]]:.3g}, against "
            f"{sigma[index[:2]]:.3g} in the experiment. That usually means {cause}, or other units."
        )
        log.warn("scale-mismatch", message + _likewise(analysis, odd, index), claims.place(row))


def _overprecise_studies(analysis: Analysis, log: Log) -> None:
    """An effect in other units, such as SDs or logs, shows as a precision no study could have."""
    evidence, beliefs = analysis.evidence, analysis.beliefs
    applies = any((np.isnan(claims.n) | claims.effect).any() for claims in evidence.claims)
    if not applies or not beliefs.mean.size:
        return
    nu, n = beliefs.nu(analysis.sigma), evidence.column("n")[beliefs.row]
    unchecked = np.isnan(n) | (evidence.column("effect")[beliefs.row] > 0)
    believable = np.where(np.isnan(n), LARGEST_USUAL_STUDY, n * SCALE_MISMATCH**2)
    odd = unchecked & evidence.empirical & ~np.isnan(beliefs.variance) & (nu > believable)
    odd &= nu > analysis.n[..., None]
    if odd.any():
        index = tuple(np.argwhere(odd)[0])
        claims, row = evidence.claim(beliefs.row[index])
        message = (
            f"{claims.source[row]} is as precise as {nu[index]:,.0f} observations per arm. If "
            "its figures are in SDs, logs or other units than the outcome, convert them or set "
            "measure."
        )
        log.warn("scale-mismatch", message + _likewise(analysis, odd, index), claims.place(row))


def _confident_experts(analysis: Analysis, log: Log) -> None:
    evidence, beliefs, n = analysis.evidence, analysis.beliefs, analysis.n[..., None]
    if "expert" not in evidence.kinds:
        return
    nu = beliefs.nu(analysis.sigma)
    louder = beliefs.present & ~evidence.empirical & (nu > n) & (n > 0)
    if louder.any():
        group, unit, slot = np.unravel_index(
            np.argmax(np.where(louder, nu / np.maximum(n, 1e-9), 0)), nu.shape
        )
        message = (
            f"the opinion of {_names(analysis, _sources(analysis, louder))} outweighs the "
            "experiment: "
            f"for {analysis.unit_name(int(group), int(unit))} it is worth "
            f"{nu[group, unit, slot]:,.0f} "
            f"observations against {n[group, unit, 0]:,.0f}. Experts tend to be overconfident; "
            "consider widen or max_nu."
        )
        log.warn("expert-outweighs", message)


def _thin_cells(analysis: Analysis, log: Log) -> None:
    observed, count = analysis.observed, analysis.experiment.cells.count
    if (borrowed := observed.pooled_sigma & (count > 0)).any():
        message = (
            f"σ is the pooled within-cell SD for cells with under {FEWEST_FOR_OWN_SD} units "
            f"or no SD of their own: {_cells(analysis, borrowed)}."
        )
        log.info("pooled-sigma", message)
    sizes = count.sum(0)
    if stray := [
        arm
        for arm, size in zip(analysis.layout.arms, sizes, strict=True)
        if 0 < size <= 1 < sizes.max() / 4
    ]:
        log.warn(
            "stray-arm",
            f"one row alone is in the arm {listing(stray)}. Is that a typo, or a row of totals?",
        )
    if (count == 0).any():
        message = (
            f"no new data for {_cells(analysis, count == 0)}: any estimate there is the sources' "
            "alone."
        )
        log.warn("no-new-data", message)
    edge = analysis.binary_cells & ((observed.data.mean == 0) | (observed.data.mean == 1))
    if edge.any():
        message = (
            f"no events, or only events, in {_cells(analysis, edge)}: the own-data SE adds half "
            "an event."
        )
        log.info("zero-events", message)


def _misfit(beliefs: Beliefs, variance: Array, mean: Array, own_variance: Array) -> Array:
    return np.asarray(
        np.abs(beliefs.mean - mean[..., None]) / np.sqrt(variance + own_variance[..., None])
    )


def _distant_diffuse(analysis: Analysis, log: Log) -> None:
    centre = analysis.diffuse.mean
    if centre is None or analysis.kind == "binary" or analysis.diffuse.weight == 0:
        return
    spread = analysis.sigma / np.sqrt(analysis.diffuse.nu)
    if (np.abs(analysis.own.value - centre) > 4 * np.hypot(spread, analysis.own.se)).any():
        what = "the effect" if analysis.by_effects else "each cell"
        message = (
            f"the diffuse mean ({centre:g}) is a prior for {what}, and is far from the new data, "
            "so it gives no protection against wrong sources. Change it, or leave it unset."
        )
        log.warn("distant-diffuse", message)


def _levels_against_effects(analysis: Analysis, log: Log) -> None:
    if analysis.by_effects or not analysis.layout.has_effects or not analysis.evidence.claims:
        return
    observed, cells = analysis.observed, analysis.evidence.cells
    variance = cell_variance(cells, observed.sigma, analysis.binary_cells)
    level = _misfit(cells, variance, observed.data.mean, observed.variance)
    effects, (_, sigma) = analysis.effect_beliefs, observed.effect_units
    variance = cell_variance(effects, sigma, binary=False)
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
    linked = (np.abs(np.log(independent / observed.effects.variance)) > 0.4).any()
    if linked and not analysis.by_effects and analysis.kind != "regression":
        message = (
            "arms share clusters, but pooling by cells treats them as independent, so the "
            'pooled effect\'s interval is off. borrow = "effects" allows for the link.'
        )
        log.warn("correlated-arms", message)
    if (inflation := observed.shared_cluster_inflation.max()) > 1.05:
        message = (
            "groups share clusters, so the pooled overall effect's interval was widened as the "
            f"own-data one is, by a factor of up to {np.sqrt(inflation):.2f}."
        )
        log.info("correlated-groups", message)


def _risk_cap(analysis: Analysis, log: Log) -> None:
    cap = analysis.model.max_risk
    if cap is None:
        return
    before, after = analysis.uncapped_prior.weight[..., 0], analysis.prior.weight[..., 0]
    raised = [tuple(index) for index in np.argwhere(after > before + 1e-12).tolist()]
    risk = next(filter(None, map(analysis.risk, raised)), None)
    if risk is None:
        log.info(
            "risk-cap", f"max_risk = {cap:g} is met without raising the diffuse source's weight."
        )
        return
    index = next(index for index in raised if analysis.risk(index))
    what = "effect" if analysis.by_effects else "cell"
    message = (
        f"max_risk = {cap:g} raised the diffuse prior weight for {counted(len(raised), what)}. For "
        f"{analysis.unit_name(*index)} it went from {before[index]:.3f} to {after[index]:.3f}, and "
        f"the best-case RMSE ratio from {risk.best(before[index]):.2f} to "
        f"{risk.best(after[index]):.2f}."
    )
    log.info("risk-cap", message)
    if any(
        after[at] == 1 and (r := analysis.risk(at)) and r.worst(1.0) > cap + 1e-9 for at in raised
    ):
        log.warn(
            "risk-cap-unmet", f"even the diffuse source alone exceeds max_risk = {cap:g} somewhere."
        )


def _reused_rows(analysis: Analysis, sources: Sources, log: Log) -> None:
    own, cells, beliefs = (
        analysis.experiment.fingerprint,
        analysis.experiment.cells,
        analysis.evidence.cells,
    )
    consequence = "Counting them twice makes the result look far surer than it is."
    found = False
    for fingerprint in sources.fingerprints if own else ():
        assert own is not None
        if rows := own.shared_rows(fingerprint):
            message = (
                f"{counted(rows, 'row')} of this pilot are also in the new experiment. "
                f"{consequence}"
            )
            log.warn("rows-reused", f"{message} Separate them with where.", str(fingerprint.origin))
            found = True
    if found or not beliefs.mean.size:
        return
    same = (analysis.evidence.column("n")[beliefs.row] == cells.count[..., None]) & (
        cells.count[..., None] > 5
    )
    if same.any():
        same &= (
            np.abs(beliefs.mean - cells.mean[..., None]) < 1e-7 * analysis.observed.sigma[..., None]
        )
        differing = set(_sources(analysis, beliefs.present & ~same))
        if copies := [number for number in _sources(analysis, same) if number not in differing]:
            message = (
                f"{_names(analysis, copies)} has the new experiment's very n and means. Are they "
                "the same rows?"
            )
            log.warn("rows-reused", f"{message} {consequence}")
