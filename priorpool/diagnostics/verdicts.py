"""A verdict in plain words on each cell and effect; docs/reading-the-report.md has the rules."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.labels import listing
from priorpool.pooling import frames
from priorpool.pooling.pooled import AGREES, HOLDS_WEIGHT, IN_TENSION, SET_ASIDE, Pooled
from priorpool.pooling.target import on_link

# From the most reassuring to the least; an effect takes the last that any of its parts has.
_SUMMARIES = {
    "no sources": "No source bears on it.",
    "sources set aside": "Every source conflicts with the new data and was set aside.",
    "sources agree": "The sources agree with the new data.",
    "some set aside": "Sources that conflict with the new data were set aside.",
    "harmless conflict": "A source conflicts with the new data, but barely moves the estimate.",
    "caution": (
        "Caution: a source that conflicts with the new data still holds weight, so the pooled "
        "result may be off; rely on the safe one."
    ),
    "no new data": "Part of it has no new data, and rests on the sources alone.",
}
APPROXIMATE = "The pooled interval differs through its approximations, not through the sources"
NAMED = 3
HARMLESS_PULL = 0.1  # standard errors
FAR = 1.96


@dataclass(frozen=True)
class _Verdict:
    code: str
    text: str
    conclusion: str | None = None


def judge(
    levels: Sequence[Pooled], borrowed: Sequence[Array], effects: pd.DataFrame
) -> pd.DataFrame:
    """For each level, `borrowed` is (G, U); `effects` has the safe intervals."""
    layout, rows = levels[0].target.layout, iter(effects.to_dict("records"))
    units = [
        [_unit(pooled, index, float(gain[index])) for index in np.ndindex(gain.shape)]
        for pooled, gain in zip(levels, borrowed, strict=True)
    ]
    cells, of_effects = frames.cell_index(layout), frames.effect_index(layout)
    alone = _Verdict("no sources", "Effects are pooled directly, so this cell shows its own data.")
    found = [alone] * len(cells[0]) if levels[0].target.first_arm else list(units[0])
    for pooled, parts in zip(levels, units, strict=True) if layout.has_effects else ():
        found += _effects(pooled, parts, rows)
    columns = {
        "about": ["cell"] * len(cells[0]) + ["effect"] * len(effects),
        "verdict": [verdict.code for verdict in found],
        "conclusion": [verdict.conclusion for verdict in found],
        "text": [verdict.text for verdict in found],
    }
    group, arm = map(np.concatenate, zip(cells, of_effects, strict=True))
    return frames.labelled(layout, group, arm, columns)


def _effects(
    pooled: Pooled, units: list[_Verdict], rows: Iterator[Mapping[Any, float]]
) -> Iterator[_Verdict]:
    target = pooled.target
    parts = target.listed(target.in_effects(np.arange(len(units)).reshape(target.n.shape)), 1)
    flags = (target.listed(values, 1).tolist() for values in (_opposed(pooled), _unaided(pooled)))
    for members, opposed, unaided, row in zip(parts.T.tolist(), *flags, rows, strict=False):
        codes = {units[at].code for at in members} | ({"caution"} if opposed else set())
        code = max(codes, key=list(_SUMMARIES).index)
        if code == "sources agree" and "sources set aside" in codes:
            code = "some set aside"
        about = _SUMMARIES[code] + _still_combined(pooled, "aside" in code)
        conclusion, sentence = _conclusion(row, unaided, target.observed.measure.null)
        about = units[members[0]].text if len(members) == 1 else about
        yield _Verdict(code, f"{sentence} {about}", conclusion)


def _still_combined(pooled: Pooled, set_aside: bool) -> str:
    combined = set_aside and pooled.target.combined is not None
    return " Studies that are set aside still inform the combined source." if combined else ""


def _unit(pooled: Pooled, index: tuple[int, ...], borrowed: float) -> _Verdict:
    target, weight = pooled.target, pooled.posterior.averaged.weight[index]
    if target.n[index] == 0:
        if np.isnan(weight).any():
            return _Verdict("no new data", "No new data and no source.")
        return _Verdict("no new data", "No new data: the estimate is the sources' alone.")

    def named(slots: Array, with_distance: bool) -> str:
        slots = slots[np.argsort(-weight[slots], kind="stable")]
        names = [target.slots.names[target.source[index[0], slot]] for slot in slots]
        for at, distance in enumerate(pooled.distance[index][slots[: (NAMED + 1) * with_distance]]):
            names[at] += f" ({abs(distance):.1f} SE {'above' if distance > 0 else 'below'})"
        return listing(names, NAMED)

    agree, tense, aside = (
        np.flatnonzero(pooled.status[index] == code) for code in (AGREES, IN_TENSION, SET_ASIDE)
    )
    if not (len(agree) or len(tense) or len(aside)):
        return _Verdict("no sources", "No source covers it, so nothing was borrowed.")
    code = "some set aside" if len(aside) else "sources agree"
    code, sentences = code if len(agree) else "sources set aside", []
    if len(tense):
        pull = weight[tense] @ np.abs(pooled.source_means[index][tense] - target.own.value[index])
        held = f"{weight[tense].sum():.0%} of the weight is on {named(tense, True)}"
        code = "caution" if pull >= HARMLESS_PULL * target.own.se[index] else "harmless conflict"
        sentences.append(
            f"Caution: {held}, too close to the new data to reject and far enough to pull the "
            "estimate."
            if code == "caution"
            else f"{held}, in conflict with the new data but too weak to move the estimate."
        )
    if len(agree):
        held = f"{weight[agree].sum():.0%} of the weight"
        sentences.append(f"In agreement, with {held}: {named(agree, False)}.")
    if len(aside):
        still = _still_combined(pooled, True)
        sentences.append(f"Set aside as too far from the new data: {named(aside, True)}.{still}")
    # The diffuse source's own unit is not borrowed from anyone.
    if borrowed - weight[0] * pooled.prior.nu[index][0] >= 0.5 and weight[0] < 1 - HOLDS_WEIGHT:
        more = f"{borrowed:,.0f} more units{target.per}, on top of {target.size[index]:,.0f}"
        sentences.append(f"Borrowing is worth about {more}.")
    else:
        sentences.append("Borrowing added no precision.")
    return _Verdict(code, " ".join(sentences))


def _opposed(pooled: Pooled) -> Array:
    """(G, A − 1): sources near each cell, but on opposite sides, conflict about the effect."""
    target, own = pooled.target, pooled.target.observed.effects
    mean, nu = pooled.source_moments
    held = np.where(pooled.prior.informative, pooled.posterior.averaged.weight, 0)
    sd = np.sqrt(target.family.unit_variance(mean, target.sigma[..., None]) / nu)
    if target.first_arm:
        return np.zeros(own.value.shape, dtype=bool)
    mean, sd = on_link(target.observed.measure, mean, sd)
    spread = sd**2
    means, spreads, weights = (
        target.in_effects(np.moveaxis(a, -1, 0)) for a in (mean, spread, held)
    )
    far = np.abs(means[0] - means[1] - own.value) >= FAR * np.sqrt(own.variance + spreads.sum(0))
    moved = np.abs(pooled.effects.mean - own.value) >= 2 * HARMLESS_PULL * own.se
    return np.asarray(((far * weights.min(0)).sum(0) >= HOLDS_WEIGHT) & moved)


def _unaided(pooled: Pooled) -> Array:
    """(G, A − 1): on which side of 0 the diffuse source alone puts each interval; NaN if stated."""
    target, tail = pooled.target, (1 - pooled.target.model.level) / 2
    posterior = target.update(pooled.prior.with_share(1.0), target.own.value)
    below = target.effects(posterior, True, slice(None)).cdf(0.0)
    return np.where(pooled.prior.stated, np.nan, (below < tail) * 1.0 - (below > 1 - tail))


def _conclusion(effect: Mapping[Any, float], unaided: float, null: int) -> tuple[str, str]:
    """`unaided` is the side that the diffuse source alone would put it on."""

    def side(prefix: str) -> int:
        return (effect[f"{prefix}lower"] > 0) - (effect[f"{prefix}upper"] < 0)

    words = {1: "above", -1: "below"}
    pooled, own, safe = side(""), side("own_"), side("safe_")
    if np.isnan(effect["estimate"]):
        return "unknown", "The effect cannot be estimated."
    if pooled != own and pooled == unaided:
        shown = f"put the effect {words[own]} {null}" if own else "do not settle the effect's sign"
        return "holds without borrowing" if own else "inconclusive", (
            f"The new data {shown}. {APPROXIMATE}; rely on the own-data one."
        )
    if pooled and own == pooled:
        also = "" if safe == pooled else f" The safe interval includes {null}, though."
        return (
            "holds without borrowing",
            f"The effect is {words[pooled]} {null}, with or without borrowing.{also}",
        )
    if pooled and own:
        return (
            "reversed by borrowing",
            f"The new data alone put the effect {words[own]} {null}; borrowing puts it "
            f"{words[pooled]}.",
        )
    if pooled and safe == pooled:
        return "holds by the safe interval", (
            f"The effect is {words[pooled]} {null}. The new data alone do not show that, but the "
            "safe interval, which stays valid if the sources are wrong, does."
        )
    if pooled:
        return (
            "depends on borrowing",
            f"The effect is {words[pooled]} {null} only with borrowing: the new data alone do not "
            "show that.",
        )
    if own:
        return (
            "lost by borrowing",
            f"The new data alone put the effect {words[own]} {null}; with borrowing the interval "
            f"includes {null}.",
        )
    return "inconclusive", f"The interval includes {null}, with or without borrowing."
