"""Reported effects put on the experiment's footing: its scale, and against its control."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, ratio
from priorpool.categories import Categories
from priorpool.importers.faults import Faults
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies.effects import WORDS, Scale
from priorpool.labels import label_key, quoted
from priorpool.log import Log
from priorpool.measures import DIFFERENCE, MEASURES, Measure
from priorpool.sources import NAMED, Claims, Context


@dataclass(frozen=True)
class Reported:
    """For each claim: an effect's scale, the arm it is against, and what `multiply` asks for."""

    scale: Scale
    versus: Categories
    versus_role: Array
    factor: Array


def on_the_scale(
    claims: Claims, reported: Reported, context: Context, unusable: str, log: Log
) -> tuple[Claims, Array]:
    """The claims, and which to keep. A converted effect keeps its z, and so its significance."""
    wanted, given = context.measure or DIFFERENCE, reported.scale
    faults, scale, texts = Faults(), np.ones(len(claims)), claims.derivation.texts()
    stuck, dropped = np.zeros((2, len(claims)), dtype=bool)
    for name in set(given.measure[claims.effect].tolist()):
        measure, rows = MEASURES[name], claims.effect & (given.measure == name)
        if measure is wanted or (measure.natural and wanted.natural):
            continue
        slope, need = _slope(measure, wanted, claims.mean, given)
        dropped |= rows & given.spare & wanted.from_counts
        failed = rows & ~dropped & ~(np.isfinite(slope) & (slope != 0))
        message = f"this is {WORDS[name]}; to become {wanted.words} it needs {need}."
        faults.add("not-convertible", failed, _saying(message, claims))
        stuck |= failed
        scale = np.where(rows & ~failed, slope, scale)
        texts = texts + np.where(rows & ~failed, f", converted to {wanted.words}", "")
    factor = np.where(claims.effect, reported.factor, 1.0)
    # Other units change only a difference; on other scales, only the direction counts.
    scale *= factor if wanted.natural else np.sign(factor)
    mean, se = claims.mean * scale, claims.se * np.abs(scale)
    claims = replace(claims, mean=mean, se=se, derivation=Categories.of(texts))
    if context.by_effects is None:
        return claims, ~dropped
    # By cells no effect is needed, so one that cannot be used stops nothing.
    faults.settle(unusable if context.by_effects else "skip", claims.source.__getitem__, log)
    return claims, ~stuck & ~dropped


def _slope(measure: Measure, wanted: Measure, effect: Array, given: Scale) -> tuple[Array, str]:
    """The wanted effect over the reported one, through the arms that it implies; and their need."""
    pair, base = (measure, wanted), given.base
    kinds = {"gaussian", "binary", "count"}.intersection(*(m.families for m in pair))
    if not (kinds and measure.from_counts and wanted.from_counts):
        other = "Give each arm's events and n" if wanted.from_counts else f"Give {wanted.words}"
        return effect + np.nan, f"more than a table can give. {other}, or leave it out"
    needs = []
    if not all(m.by_cells for m in pair):
        needs.append("the SD it was divided by. Add it in a column called sd")
    if kinds == {"binary"}:
        needs.append("the control arm's rate, between 0 and 1. Add it as control_mean")
        base = np.where((base > 0) & (base < 1), base, np.nan)
    elif any(m.is_ratio for m in pair):
        needs.append("the control arm's mean. Add it as control_mean")
    else:
        base = np.zeros(len(effect))
    treated = measure.treated(base, effect, given.sd)
    treated = np.where((kinds != {"binary"}) | ((treated > 0) & (treated < 1)), treated, np.nan)
    at_null = ratio(wanted.slope(base, given.sd), measure.slope(base, given.sd))
    slope = np.where(effect == 0, at_null, ratio(wanted.effect(treated, base, given.sd), effect))
    return slope, "; and ".join(needs)


def _saying(message: str, claims: Claims) -> Callable[[int], tuple[str, str]]:
    return lambda row: (message, claims.place(row))


def against_the_control(
    claims: Claims, reported: Reported, context: Context, log: Log
) -> tuple[Claims, Array]:
    """The control's effect against an arm is turned round; one between others is dropped."""
    versus, named = reported.versus, claims.effect & ~reported.versus.blank

    def is_control(name: str) -> bool:
        return label_key(name) in ("control", label_key(context.control or "control"))

    known = (versus.matches(is_control) | claims.arm.matches(is_control))[named].any()
    test = is_control if known or context.control else is_inactive
    right = versus.matches(test)
    turned = named & claims.arm.matches(test) & ~right
    if not known:
        right |= reported.versus_role != NAMED
        turned &= ~right
    other = named & ~right & ~turned & (context.control is not None)
    if not known and other.any():
        first = int(np.argmax(other))
        message = (
            f"its effects are against {quoted(versus.take(other).names)}, but the control is "
            f'"{context.control}". Map the control in arms, or choose with priorpool add.'
        )
        log.error("unknown-arm", message, claims.place(first))
    elif other.any():
        for row in np.flatnonzero(other).tolist():
            reason = f"compares {claims.arm[row]} with {versus[row]}, not with the control"
            log.leave_out(claims.source[row], reason, claims.place(row))
        message = f'effects that are not against "{context.control}" were left out: '
        message += f"{quoted(claims.source.take(other).names)}."
        log.warn("other-comparator", message, claims.place(int(np.argmax(other))))
    if turned.any():
        claims = replace(
            claims,
            arm=Categories.of(np.where(turned, versus.texts(), claims.arm.texts())),
            role=np.where(turned, NAMED, claims.role),
            mean=np.where(turned, -claims.mean, claims.mean),
            derivation=Categories.of(
                claims.derivation.texts() + np.where(turned, ", sign turned", "")
            ),
        )
    return claims, ~other
