"""Counting evidence once: a study given twice, and one control group under several names."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.categories import Categories, combinations
from priorpool.errors import Choice
from priorpool.importers.reading import Spare, telling_columns, value_choices
from priorpool.importers.roles import is_inactive
from priorpool.labels import counted, listing, plain_words, quoted
from priorpool.log import Log
from priorpool.questions import as_toml, question
from priorpool.settings import StudySettings
from priorpool.sources import CONTROL, NUMBERS, Claims

MOST_CHECKED = 50_000
_COMBINE = Choice("combine them", {"repeats": "combine"}, "different people, such as doses")
_AVERAGE = Choice("average them", {"repeats": "average"}, "the same people, measured again")


def counted_once(
    claims: Claims, rows: Array, spare: Sequence[Spare], settings: StudySettings, log: Log
) -> tuple[Claims, Array]:
    """The claims, and which to keep. `rows` are their rows in the table."""
    combine = settings.repeats != "stop"
    if not len(claims) or (len(claims) > MOST_CHECKED and not combine):
        return claims, np.ones(len(claims), dtype=bool)
    figures = _same_figures(claims)
    for members in _sharing_a_control(claims, figures, log if not combine else Log(), settings):
        if combine:
            name = _common_name(claims.source.take(members).names)
            renamed = dict.fromkeys(claims.source.take(members).names, name)
            claims = replace(claims, source=claims.source.renamed(renamed))
    labels = [claims.effect.astype(int), claims.source.codes, claims.arm.codes]
    labels += [column.codes for column in claims.groups.values()]
    cell = combinations(labels, len(claims))[0]
    keep = _firsts(combinations([cell, figures], len(claims))[0])
    _note_copies(claims, ~keep & ~np.isin(rows, rows[keep]) & ~_is_control(claims), log)
    again = keep & ~_firsts(cell)
    if again.any() and combine:
        return _combined(claims, cell, keep, settings.repeats == "combine", log), _firsts(cell)
    if again.any():
        _ask_which(claims, cell, keep, spare, settings, log)
    return claims, _firsts(cell)


def _firsts(codes: Array) -> Array:
    first = np.zeros(len(codes), dtype=bool)
    first[np.unique(codes, return_index=True)[1]] = True
    return first


def _same_figures(claims: Claims) -> Array:
    columns = (fill(getattr(claims, name), -1) for name in NUMBERS)
    return combinations([np.unique(c, return_inverse=True)[1] for c in columns], len(claims))[0]


def _is_control(claims: Claims) -> Array:
    return np.asarray(((claims.role == CONTROL) | claims.arm.matches(is_inactive)) & ~claims.effect)


def _note_copies(claims: Claims, copies: Array, log: Log) -> None:
    for row in np.flatnonzero(copies).tolist():
        log.leave_out(claims.source[row], "entered twice", claims.place(row))
    if copies.any():
        message = f"entered twice, and counted once: {listing(claims.source.take(copies).names)}."
        log.warn("entered-twice", message, claims.place(int(np.argmax(copies))))


def _sharing_a_control(
    claims: Claims, figures: Array, log: Log, settings: StudySettings
) -> list[Array]:
    """Sets of claims that are one control group. Counts agree by chance, so names must too."""
    control = np.flatnonzero(_is_control(claims) & (claims.n > 1))
    stems = Categories.of((plain_words(name) or [""])[0] for name in claims.source.names)
    exact = ~claims.counted & ~np.isnan(claims.se)
    stem = np.where(exact, -1, stems.codes[claims.source.codes])
    codes = combinations([figures[control], stem[control]], len(control))[0]
    shared = [control[codes == code] for code in np.flatnonzero(np.bincount(codes) > 1)]
    shared = [members for members in shared if len(claims.source.take(members).names) > 1]
    if shared:
        sets = "; ".join(listing(claims.source.take(members).names, 4) for members in shared[:3])
        more = f"; and {len(shared) - 3} more sets" if len(shared) > 3 else ""
        finding = f"one control group seems to be counted under several names: {sets}{more}."
        keep = Choice("they are different people", {"repeats": "stop"})
        remedy = 'To merge each set into one study, set repeats = "combine".'
        asked = question(
            "warning",
            "shared-control",
            finding,
            "",
            [_COMBINE, keep],
            claims.place(shared[0][0]),
            remedy,
        )
        if "repeats" in settings.model_fields_set:
            log.extend([asked.note])
        else:
            log.ask(asked)
    return shared


def _common_name(names: Sequence[str]) -> str:
    alike = itertools.takewhile(lambda signs: len(set(signs)) == 1, zip(*names, strict=False))
    stem = "".join(signs[0] for signs in alike).rstrip(" ,;:-_(")
    return stem if 2 * len(stem) >= min(map(len, names)) else " + ".join(names)


def _combined(claims: Claims, cell: Array, keep: Array, different: bool, log: Log) -> Claims:
    """Only arms of `different` people add up. Effects share a control, so they never do."""

    def total(values: Array) -> Array:
        return np.asarray(np.bincount(cell, np.where(keep, values, 0))[cell])

    count = total(np.ones(len(claims)))
    units = fill(claims.n, claims.exposure)
    people = different & ~claims.effect & ~np.isnan(total(units))
    weight = np.where(people, units, 1.0)
    size = total(weight)
    mean = total(weight * claims.mean) / size
    own_sd = fill(claims.sd, claims.se * np.sqrt(claims.n))
    squares = total((weight - 1) * own_sd**2 + weight * (claims.mean - mean) ** 2)
    sd = np.where(people, np.sqrt(squares / np.maximum(size - 1, 1)), total(claims.sd) / count)
    merged = {
        "mean": mean,
        "sd": sd,
        "se": np.where(people, sd / np.sqrt(size), total(claims.se) / count),
        "n": total(claims.n) / np.where(people, 1, count),
        "exposure": total(claims.exposure) / np.where(people, 1, count),
        "nu": total(claims.nu) / np.where(people, 1, count),
        "discount": total(weight * claims.discount) / size,
    }
    several = count > 1
    message = (
        f"rows of one study and arm were combined: {listing(claims.source.take(several).names)}."
    )
    log.info("repeats-combined", message, str(claims.origin))
    how = [
        f"{rows:g} rows {'combined' if added else 'averaged'}"
        for rows, added in zip(count, people, strict=True)
    ]
    return replace(
        claims,
        derivation=Categories.of(np.where(several, how, claims.derivation.texts())),
        **{name: np.where(several, new, getattr(claims, name)) for name, new in merged.items()},  # type: ignore[arg-type]
    )


def _ask_which(
    claims: Claims,
    cell: Array,
    keep: Array,
    spare: Sequence[Spare],
    settings: StudySettings,
    log: Log,
) -> None:
    again = keep & ~_firsts(cell)
    row = int(np.argmax(again))
    first = int(np.argmax(cell == cell[row]))
    finding = (
        f'{claims.source[row]} gives arm "{claims.arm[row]}" twice: {claims.mean[row]:g} here and '
        f"{claims.mean[first]:g} at {claims.place(first)}."
    )
    if others := len(claims.source.take(again).names) - 1:
        finding += f" So do {counted(others, 'more study', 'more studies')}."
    telling = telling_columns(cell[keep], [Spare(s.header, s.labels.take(keep)) for s in spare])
    sources = claims.source.take(keep)
    picks = value_choices(telling, sources, "study", cell[keep])
    named = settings.columns.get("study") or ()
    named = (named,) if isinstance(named, str) else tuple(named)
    apart = [
        Choice(f"each {s.header} is a study of its own", {"columns": {"study": [*named, s.header]}})
        for s in telling
    ]
    remedy = 'If they are doses or the like, set repeats = "combine"; else delete or rename one.'
    if picks:
        finding += f" The rows differ in {quoted(s.header for s in telling)}."
        remedy = f"Choose, as in {as_toml(picks[0].settings)}; or add it to by. {remedy}"
    if not named:
        finding += " No column names the studies, so all rows were taken as one."
        remedy = f'Add a column called "study". {remedy}'
    choices = [_COMBINE, _AVERAGE, *apart[:2], *picks]
    log.ask(
        question(
            "error", "duplicate", finding, "Which to take?", choices, claims.place(row), remedy
        )
    )
