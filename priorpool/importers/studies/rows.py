"""Joining the blocks of a study table into one claim per arm and effect."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from priorpool.arrays import Array, fill, ratio
from priorpool.categories import Categories
from priorpool.errors import problem
from priorpool.importers.faults import Faults
from priorpool.importers.reading import leave_out
from priorpool.importers.relabel import mapped_roles
from priorpool.importers.studies import summaries, vocabulary
from priorpool.importers.studies.arm_labels import ArmLabels, Labelled
from priorpool.importers.studies.blocks import ADJUSTMENTS, Blocks
from priorpool.importers.studies.conversion import Reported
from priorpool.importers.studies.effects import Scale, claim_shared_columns, convert_effect
from priorpool.importers.studies.figures import Figures, Sheet
from priorpool.importers.studies.forms import Converted
from priorpool.importers.studies.levels import convert_level
from priorpool.importers.studies.logrank import with_logrank
from priorpool.labels import counted, listing
from priorpool.log import Log
from priorpool.settings import StudySettings
from priorpool.sources import NUMBERS, Claims
from priorpool.tables.table import Table


class _Piece(NamedTuple):
    figures: Figures
    converted: Converted
    arm: Labelled
    is_effect: bool = False


@dataclass(frozen=True)
class Extracted:
    """`rows` holds each claim's row of the table. `reported` is there if any is an effect."""

    claims: Claims
    rows: Array
    reported: Reported | None


def convert_table(
    table: Table,
    blocks: Blocks,
    names: Categories,
    arms: ArmLabels,
    settings: StudySettings,
    new_data: bool,
    log: Log,
) -> Extracted:
    sheet = Sheet(settings, blocks.labels.get("spread_is"), Faults(), log)
    has_effect = "effect" in blocks.row.columns and len(table) > 0
    compared = ~arms.effect.ignored & ~arms.versus.ignored
    wanted = ~arms.blocks[0].ignored if blocks.row.has_location else compared | bool(blocks.arms)
    row = Figures(blocks.row, wanted, sheet)
    row.forget(~compared, "effect")
    claim_shared_columns(row)
    pieces = [_Piece(row, convert_level(row, row, new_data=new_data), arms.blocks[0])]
    for block, labelled in zip(blocks.arms, arms.blocks[1:], strict=True):
        figures = Figures(block, ~labelled.ignored, sheet)
        pieces.append(_Piece(figures, convert_level(figures, row, new_data=new_data), labelled))
    treated, control = (
        next((p.converted for p in pieces if p.figures.block is block), None)
        for block in blocks.compared
    )
    found = scale = None
    if has_effect:
        measure = blocks.labels.get("measure")
        found = convert_effect(row, measure, treated or pieces[0].converted, control)
    if blocks.has_logrank and len(table):
        both = [arm for arm in (treated, control) if arm]
        found = with_logrank(row, blocks.labels.get("direction"), both, found)
    if found is not None:
        scale = found[1]
        pieces.append(_Piece(row, found[0], arms.effect, True))
    if not new_data:
        pieces = [piece if piece.is_effect else _with_precision(piece, row) for piece in pieces]
    factor = _factor(row, pieces)
    inflation = [_design_effect(piece, row, pieces) for piece in pieces]
    _check_labels_and_weights(row, pieces, names)
    broken = np.logical_or.reduce([piece.figures.bad for piece in pieces])
    for piece in pieces:
        piece.figures.note_unneeded()
    sheet.faults.settle(settings.unusable, names.__getitem__, log)
    ignored = np.logical_and.reduce([piece.arm.ignored | ~_applies(piece) for piece in pieces])
    _note_unused_rows(table, names, broken | ignored | (has_effect & ~compared), pieces, log)
    if not (new_data or settings.keep_totals or "format" in blocks.row.columns):
        broken |= _summaries(table, names, pieces, log)

    rows = [np.flatnonzero(piece.converted.given & ~broken) for piece in pieces]
    which = np.repeat(np.arange(len(pieces)), list(map(len, rows)))
    at = np.concatenate(rows)

    def joined(values: list[Array]) -> Array:
        return np.concatenate([v[chosen] for v, chosen in zip(values, rows, strict=True)])

    def labels(columns: list[Categories]) -> Categories:
        return Categories.concat(
            [c.take(r) for c, r in zip(columns, rows, strict=True) if len(r)] or [names.take(at)]
        )

    is_effect = np.array([piece.is_effect for piece in pieces])[which]
    numbers = {name: joined([getattr(p.converted, name) for p in pieces]) for name in NUMBERS}
    if (factor != 1).any():
        of_cells = np.where(is_effect, 1, factor[at])
        numbers |= {name: numbers[name] * np.abs(of_cells) for name in ("se", "sd")}
        numbers["mean"] = numbers["mean"] * of_cells
        numbers["exposure"] = numbers["exposure"] / np.abs(of_cells)
    written = labels([piece.arm.names for piece in pieces])
    claims = Claims(
        "study",
        table.origin,
        names.take(at),
        written.renamed(settings.arms),
        mapped_roles(written, joined([piece.arm.role for piece in pieces]), settings),
        is_effect,
        joined([piece.converted.counted for piece in pieces]),
        **numbers,  # type: ignore[arg-type]
        derivation=labels([piece.converted.derivation for piece in pieces]),
        place=lambda i: pieces[which[i]].figures.place(at[i], *["effect"] * int(is_effect[i])),
        discount=fill(row["discount"], 1)[at] * settings.discount / joined(inflation),
        prior_weight=fill(row["prior_weight"], 1)[at] * settings.prior_weight,
        place_of_arm=lambda i: pieces[which[i]].arm.place(at[i]),
    )
    if scale is None:
        return Extracted(claims, at, None)
    versus = arms.versus.names.take(at)
    reported = Reported(
        Scale(scale.measure[at], scale.base[at], scale.sd[at], scale.spare[at]),
        versus.renamed(settings.arms),
        mapped_roles(versus, arms.versus.role[at], settings),
        factor[at],
    )
    return Extracted(claims, at, reported)


def _applies(piece: _Piece) -> Array:
    return np.full(len(piece.figures.bad), piece.is_effect or piece.figures.block.has_location)


def _with_precision(piece: _Piece, row: Figures) -> _Piece:
    """A mean beside an effect may stand alone; any other needs to say how precise it is."""
    figures, level, alone = piece.figures, piece.converted, ~row.tried("effect")
    lacking = (
        level.given
        & np.isnan(level.se)
        & np.isnan(fill(level.n, level.exposure))
        & np.isnan(level.nu)
    )
    message = "the mean has no precision. Add n (best with an SD), an SE, an interval or nu."
    figures.refuse("no-precision", lacking & alone, "mean", message)
    stray = figures.any_of("sd", "se", "nu") & ~figures.any_of(*vocabulary.LOCATIONS) & alone
    message = "there is a spread but no mean. Add the mean, or empty the row."
    figures.refuse("no-mean", stray & figures.block.has_location, "sd", message)
    return piece._replace(converted=replace(level, given=level.given & ~lacking))


def _stated(row: Figures, name: str) -> Array:
    """A column's values, or else the setting of that name."""
    setting = getattr(row.settings, name)
    return fill(row[name], setting) if isinstance(setting, float) else row[name]


def _factor(row: Figures, pieces: list[_Piece]) -> Array:
    row.need(True, *ADJUSTMENTS, "discount", "prior_weight")
    factor = fill(_stated(row, "multiply"), 1)
    row.refuse("bad-setting", factor == 0, "multiply", "multiply cannot be 0. Correct it.")
    for piece in pieces:
        message = "multiply does not apply to a rate. To turn it round, swap events and nonevents."
        rates = piece.converted.counted & piece.converted.given & (not piece.is_effect)
        rates &= ~np.isnan(piece.converted.n)
        piece.figures.refuse("bad-setting", rates & (factor != 1), "events", message)
    return factor


def _design_effect(piece: _Piece, row: Figures, pieces: list[_Piece]) -> Array:
    """1 + (m − 1)·ICC. A row's count of clusters covers all of its arms."""
    icc = _stated(row, "icc")
    sized = row.settings.cluster_size is not None or any(
        {"clusters", "cluster_size"} & p.figures.block.columns.keys() for p in pieces
    )
    if sized != (row.settings.icc is not None or "icc" in row.block.columns):
        message = (
            "icc and cluster_size (or a column of clusters) go together. Set both, or neither."
        )
        raise problem("bad-setting", message, row.settings.file)
    if not sized:
        return np.ones(len(icc))
    figures = piece.figures
    figures.need(icc > 0, "clusters", "cluster_size")
    people = fill(row["n"], np.nansum([p.converted.n for p in pieces if not p.is_effect], axis=0))
    size = fill(figures["cluster_size"], ratio(figures["n"], figures["clusters"]))
    size = fill(fill(size, _stated(row, "cluster_size")), ratio(people, row["clusters"]))
    row.refuse(
        "bad-setting", (icc < 0) | (icc > 1), "icc", "an ICC lies between 0 and 1. Correct it."
    )
    given = piece.converted.given
    message = "the row has an ICC but no usable cluster size. Add it."
    figures.refuse("no-precision", given & (icc > 0) & ~(size >= 1), "cluster_size", message)
    message = "the row has clusters but no ICC. Add it; 0 says that clustering is allowed for."
    stated = figures.any_of("clusters", "cluster_size") | row.any_of("clusters", "cluster_size")
    figures.refuse("no-precision", given & stated & np.isnan(icc) & (size > 1), "clusters", message)
    return fill(1 + (size - 1) * icc, 1)


def _check_labels_and_weights(row: Figures, pieces: list[_Piece], names: Categories) -> None:
    discount = row["discount"]
    message = "the discount must be above 0 and at most 1."
    row.refuse("bad-setting", (discount <= 0) | (discount > 1), "discount", message)
    message = "a prior weight cannot be negative."
    row.refuse("bad-setting", row["prior_weight"] < 0, "prior_weight", message)
    for figures, converted, arm, _ in pieces:
        message = (
            'the row names no arm. Fill in an arm column, or set arm = "..." for the whole file.'
        )
        figures.refuse("missing-label", converted.given & arm.names.blank, "mean", message)
        message = "the row names no study, and none stands above it. Fill in the name."
        figures.refuse("missing-label", converted.given & names.blank, "mean", message)


def _note_unused_rows(
    table: Table, names: Categories, explained: Array, pieces: list[_Piece], log: Log
) -> None:
    unused = ~explained & ~np.logical_or.reduce([piece.converted.given for piece in pieces])
    lacking = [
        ~(explained | unused | piece.converted.given | pieces[0].figures.has("effect"))
        & piece.figures.any_of("n", "nonevents")
        for piece in pieces
        if piece.figures.block.arm and piece.figures.block.has_location
    ]
    if lacking and (halved := np.logical_or.reduce(lacking)).any():
        message = f"an arm with no result was left out of {listing(names.take(halved).names)}."
        log.warn("rows-dropped", message, table.place(int(np.argmax(halved))))
        leave_out(table, halved, names, "one arm has no result", log)
    if unused.any():
        sized = np.logical_or.reduce([piece.figures.has("n") for piece in pieces])
        message = (
            f"{counted(int(unused.sum()), 'row')} with no result left out: "
            f"{listing(names.take(unused).names)}."
        )
        place = table.place(int(np.argmax(unused)))
        log.add("warning" if (unused & sized).any() else "info", "rows-dropped", message, place)
        leave_out(table, unused, names, "no result", log)


def _summaries(table: Table, names: Categories, pieces: list[_Piece], log: Log) -> Array:
    if len(table) > summaries.MOST_ROWS:
        return np.zeros(len(table), dtype=bool)
    tested = [(p, summaries.pooled_rows(p.converted, names, p.arm.names)) for p in pieces]
    levels = [pooled | ~p.converted.given for p, pooled in tested if not p.is_effect]
    pooled = np.logical_or.reduce([found for _, found in tested]) & np.logical_and.reduce(levels)
    pooled |= tested[-1][1] & pieces[-1].is_effect
    doubtful = pooled & summaries.like_a_study(names)
    outcomes = (
        (pooled & ~doubtful, "left out. If it is a study, set keep_totals = true."),
        (
            doubtful,
            'kept, as it is named like a study. If it is none, set exclude = { study = "..." }.',
        ),
    )
    for rows, outcome in outcomes:
        if rows.any():
            message = f"{listing(names.take(rows).names)} sums up other rows; it was {outcome}"
            log.warn("pooled-row", message, table.place(int(np.argmax(rows))))
    leave_out(table, pooled & ~doubtful, names, "the pooled result of other rows", log)
    return np.asarray(pooled & ~doubtful)
