"""Choosing the column of reported effects, and those that give its precision."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from priorpool.arrays import Array, ratio, safe_log
from priorpool.errors import Choice
from priorpool.importers.reading import shown
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.proposing.draft import Draft
from priorpool.importers.studies.proposing.labels import measure_columns
from priorpool.importers.studies.proposing.variants import (
    Fields,
    Variant,
    distinct,
    nearest,
    serving,
)
from priorpool.importers.studies.vocabulary import LOCATIONS, phrase_key

_ERRORS = (
    *("se", "effect_se", "se_squared", "variance", "lower", "upper", "interval", "spread"),
    *("effect_lower", "effect_upper", "t", "p"),
)
_OWNERS = {"vi": "yi", "sei": "yi", "sete": "te"}
_OF_THE_EFFECT = {"se": "effect_se", "lower": "effect_lower", "upper": "effect_upper"}


def take_effect(draft: Draft) -> None:
    options, stated = _variants(draft.found), draft.blocks.row.columns.get("effect")
    if stated is not None:
        options = [v for v in options if v.leading[0].column.position == stated.position]
    elif len(options) == 1 and _is_a_mean(options[0], draft):
        fields = options[0].arms[""]
        draft.adopt(Variant({"": {"mean" if n == "effect" else n: c for n, c in fields.items()}}))
        return
    else:
        options = _worth_reading(options, draft)
        options = [v for v in options if not any(_is_logarithm(o, v) for o in options)]
    if not options:
        return
    first, *rivals = options = sorted(options, key=_rank)
    draft.adopt(first)
    rivals = [variant for variant in rivals if _rank(variant)[:2] == _rank(first)[:2]]
    beside_arms = sum(block.has_location for block in draft.blocks.arms) > 1
    if (rivals or not first.sure) and not (beside_arms or stated):
        columns = shown(variant.leading[0].column for variant in (first, *rivals))
        close = not first.sure or _rank(rivals[0]) == _rank(first)
        draft.ask(
            "ambiguous-column",
            f"{columns} could {'each ' * bool(rivals)}be the effect.",
            [_choice(variant, draft) for variant in options],
            level="error" if close else "warning",
        )


def _is_logarithm(one: Variant, other: Variant) -> bool:
    """Whether the one gives all that the other does, as logarithms."""
    logs, ratios = one.leading[0], other.leading[0]
    if not one.precise or logs.heading.measure != f"log{ratios.heading.measure}":
        return False
    given = ~np.isnan(ratios.contents.values)
    return bool(
        (np.abs(logs.contents.values - safe_log(np.abs(ratios.contents.values))) < 0.05)[
            given
        ].all()
    )


def _rank(variant: Variant) -> tuple[bool, bool, bool]:
    """A difference in the outcome's units comes first, then a header that leaves no doubt."""
    heading = variant.leading[0].heading
    vague = heading.key in ("impact", "estimate", "est", "beta") or heading.faint
    other = heading.measure not in ("", "MD", "RD") and not (vague and heading.measure == "?plain")
    return not variant.precise, other, vague or heading.measure.startswith("?")


def _choice(variant: Variant, draft: Draft) -> Choice:
    if variant.leading[0].heading.measure != "?plain" or draft.settings.measure:
        return draft.choice(variant)
    return draft.choice(variant, "{}, a difference in the outcome's units", measure="MD")


def _is_a_mean(variant: Variant, draft: Draft) -> bool:
    """An "estimate" that the control arm has too is a mean."""
    arm = draft.blocks.labels.get("arm")
    if arm is None or any(block.has_location for block in draft.blocks.every):
        return False
    return variant.leading[0].heading.key == "estimate" and any(
        map(is_inactive, arm.labels().names)
    )


def _worth_reading(options: list[Variant], draft: Draft) -> list[Variant]:
    """Beside both arms' figures, only a plain difference adds anything, or a row without them."""
    blocks = draft.blocks
    if blocks.row.has_location and not blocks.arms:
        return [v for v in options if v.sure and v.leading[0].heading.measure[:1] != "?"]
    pair = [block for block in blocks.compared if block and block.has_location]
    if len(pair) < 2:
        return options if len(blocks.arms) < 3 else []
    located = [c for block in pair for name, c in block.columns.items() if name in LOCATIONS]
    armless = np.logical_and.reduce([np.isnan(column.contents.values) for column in located])
    armless &= not any(column.contents.compound for column in located)
    mixed = bool(measure_columns(draft.found))

    def adds(variant: Variant) -> bool:
        effect = variant.leading[0]
        if effect.heading.measure in ("", "MD", "RD") and variant.precise and not mixed:
            return _is_their_difference(effect, *map(draft.fields, pair))
        if effect.heading.measure.endswith("HR"):
            return variant.precise
        return bool((armless & ~np.isnan(effect.contents.values)).any()) and variant.precise

    return [variant for variant in options if variant.sure and adds(variant)]


def _variants(found: Sequence[Candidate]) -> list[Variant]:
    effects = [c for c in found if c.field == "effect" and not (c.words and c.contents.serial)]
    effects = distinct([c for c in effects if not c.heading.faint or _errors(c, [c], found, True)])
    variants = []
    for effect in effects:
        fields: Fields = {"effect": [effect]} | _errors(effect, effects, found)
        for name in ("n", "df", "nu", "sd", "clusters", "cluster_size"):
            pool = [c for c in found if c.field == name and not c.arm]
            if chosen := serving(pool, effect.context, set()):
                fields[name] = distinct(chosen)
        variants.append(Variant({"": fields}, effect.context, not effect.heading.faint))
    return variants


def _errors(
    effect: Candidate,
    effects: list[Candidate],
    found: Sequence[Candidate],
    named_only: bool = False,
) -> Fields:
    """An error belongs to the effect that its header names; a bare one to any effect."""
    fields: Fields = {}
    name = "".join(effect.all_words)
    names = {name, effect.heading.key + "".join(effect.heading.words), effect.heading.key}
    names |= {word for word in effect.all_words if word in ("te", "es")}
    others = {phrase_key(c.column.header) for c in effects} - names
    for field in _ERRORS:
        pool = [c for c in found if c.field == field and not c.arm]
        own = [
            c
            for c in pool
            if "".join(c.heading.words) in names
            or (c.context and c.context == effect.context)
            or _OWNERS.get(c.heading.key) in names
        ]
        bare = [c for c in pool if _OWNERS.get(c.heading.key) not in others and not named_only]
        if chosen := own or nearest(serving(bare, effect.context, set()), effect):
            role = _OF_THE_EFFECT.get(field, field) if own else field
            fields["se_squared" if own and field == "variance" else role] = distinct(chosen)
    return fields


def _is_their_difference(effect: Candidate, treated: Fields, control: Fields) -> bool:
    """False if the effect's figures are better explained as another measure, or the reverse."""
    (first, first_sd), (second, second_sd) = _level(treated), _level(control)
    gap, stated = first - second, effect.contents.values
    with np.errstate(invalid="ignore"):
        odds = special.logit(first) - special.logit(second)
        logarithm = safe_log(ratio(first, second))
        others = [-gap, ratio(gap, np.hypot(first_sd, second_sd) / 2**0.5), odds, logarithm]
        others += [np.exp(np.clip(odds, -50, 50)), ratio(first, second), ratio(100 * gap, second)]

    def misfit(values: Array) -> float:
        known = np.isfinite(values) & ~np.isnan(stated)
        scale = np.abs(stated[known]).sum()
        return float(np.abs(values - stated)[known].sum() / scale) if scale else np.inf

    as_difference = min(misfit(gap), misfit(100 * gap) if effect.heading.unit else np.inf)
    return not (as_difference > 0.1 and min(map(misfit, others)) < min(0.1, as_difference / 3))


def _level(fields: Fields) -> tuple[Array, Array]:
    def values(name: str) -> Array:
        every = next(iter(fields.values()))[0].contents.values
        return fields[name][0].contents.values if name in fields else every * np.nan

    total = np.where(np.isnan(values("n")), values("events") + values("nonevents"), values("n"))
    rate = ratio(values("events"), total)
    return np.where(np.isnan(rate), values("mean"), rate), values("sd")
