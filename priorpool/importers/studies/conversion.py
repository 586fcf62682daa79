"""Reported effects put on the experiment's footing: its scale, and against its control."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from priorpool.arrays import Array, ratio
from priorpool.categories import Categories
from priorpool.importers.faults import Faults
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies.effects import RATIOS, WORDS, Scale
from priorpool.labels import label_key, quoted
from priorpool.log import Log
from priorpool.sources import NAMED, Claims, Context


@dataclass(frozen=True)
class Reported:
    """For each claim: an effect's scale, the arm it is against, and what `multiply` asks for."""

    scale: Scale
    versus: Categories
    versus_role: Array
    factor: Array


def as_differences(
    claims: Claims, reported: Reported, context: Context, unusable: str, log: Log
) -> tuple[Claims, Array]:
    """The claims, and which to keep. Ratios keep their z, so they stay exactly as significant."""
    measure, base, sd = reported.scale.measure, reported.scale.base, reported.scale.sd
    is_rate, is_ratio = (base > 0) & (base < 1), np.isin(measure, RATIOS)
    log_ratio = np.clip(np.where(is_ratio, claims.mean, 0), -50, 50)
    odds = special.expit(special.logit(np.where(is_rate, base, np.nan)) + log_ratio)
    treated = np.where(measure == "OR", odds, base * np.exp(log_ratio))
    rate = "the control arm's rate, between 0 and 1. Add it as control_mean"
    needs = {
        "SMD": (~np.isnan(sd), "the SD it was divided by. Add it in a column called sd"),
        "OR": (is_rate, rate),
        "RR": (is_rate & (treated < 1), rate),
        "ROM": (base > 0, "the control arm's mean. Add it as control_mean"),
        "HR": (np.zeros_like(is_rate), "more than a table can give. Give each arm's events and n"),
    }
    faults, stuck = Faults(), np.zeros(len(claims), dtype=bool)
    for kind, (possible, missing) in needs.items():
        rows = claims.effect & (measure == kind) & ~possible
        message = f"this is {WORDS[kind]}; to become a difference it needs {missing}."
        faults.add("not-convertible", rows, _saying(message, claims))
        stuck |= rows
    at_null = np.where(measure == "OR", base * (1 - base), base)
    slope = np.where(log_ratio == 0, at_null, ratio(treated - base, log_ratio))
    converted = claims.effect & ~stuck & (is_ratio | (measure == "SMD"))
    scale = np.where(converted, np.where(is_ratio, slope, sd), 1.0)
    scale *= np.where(claims.effect, reported.factor, 1.0)
    texts = claims.derivation.texts() + np.where(converted, ", converted to a difference", "")
    claims = replace(
        claims,
        mean=claims.mean * scale,
        se=claims.se * np.abs(scale),
        derivation=Categories.of(texts),
    )
    if context.by_effects is None:
        return claims, np.ones(len(claims), dtype=bool)
    # By cells no effect is needed, so one that cannot be used stops nothing.
    faults.settle(unusable if context.by_effects else "skip", claims.source.__getitem__, log)
    return claims, ~stuck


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
