"""Building the evidence: every claim in its cell and its source's slot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from priorpool import limits
from priorpool.arrays import Array, fill
from priorpool.categories import Categories, combinations
from priorpool.experiment import Layout
from priorpool.families import Family
from priorpool.labels import listing, natural_order
from priorpool.log import Log
from priorpool.measures import MEASURES, Measure
from priorpool.pooling.lineup import ClaimGrid, LinearPool, Lineup
from priorpool.pooling.matching import match
from priorpool.pooling.precision import precision_of
from priorpool.settings import Model
from priorpool.sources import COMBINED, CONTROL, DIFFUSE, Claims


def align(
    claims: Sequence[Claims],
    layout: Layout,
    shares: Array,
    model: Model,
    outcome: Family,
    family: Family,
    log: Log,
) -> Lineup:
    names, kinds, ids, panels = _identify(claims, log)
    entries: list[dict[str, Array]] = []
    offset = 0
    for batch, source in zip(claims, ids, strict=True):
        mean, variance, count = precision_of(batch, model, outcome, family, log)
        found = match(batch, ~np.isnan(mean), layout, shares, log)
        row = found.row
        limits.PRIORS.enforce(len(row) + sum(len(entry["row"]) for entry in entries))
        panel = 0 if batch.panel is None else 1 + list(panels).index(batch.panel)
        entries.append(
            {
                "mean": mean[row],
                "variance": variance[row] / found.share,
                "count": count[row] * found.share,
                "cap": (batch.max_nu or np.inf) * found.share,
                "weight": batch.prior_weight[row],
                "row": row + offset,
                "source": source[row],
                "group": found.group,
                "arm": found.arm,
                "detail": found.detail,
                "effect": batch.effect[row],
                "panel": np.full(len(row), panel),
            }
        )
        offset += len(batch)
    return _pack(
        _joined(entries),
        layout,
        names,
        kinds,
        panels,
        tuple(claims),
        family,
        MEASURES[model.measure or "MD"],
        log,
    )


def _joined(entries: list[dict[str, Array]]) -> dict[str, Array]:
    if len(entries) == 1:
        return entries[0]
    whole = ("row", "source", "group", "arm", "detail", "effect", "panel")
    empty = {name: np.zeros(0) for name in ("mean", "variance", "count", "cap", "weight")}
    empty |= {name: np.zeros(0, dtype=int) for name in whole}
    return {
        name: np.concatenate([start, *(e[name] for e in entries)]) for name, start in empty.items()
    }


def _identify(
    claims: Sequence[Claims], log: Log
) -> tuple[tuple[str, ...], Array, list[Array], dict[str, float]]:
    """Sources are numbered by name, so the order of rows and files changes nothing."""
    every = Categories.of(name for batch in claims for name in batch.source.names)
    limits.SOURCES.enforce(len(every.names))
    order = sorted(range(len(every.names)), key=lambda at: natural_order(every.names[at]))
    number = {every.keys[at]: 2 + position for position, at in enumerate(order)}
    panels = {batch.panel: batch.panel_weight for batch in claims if batch.panel}
    names = (DIFFUSE, COMBINED, *(every.names[at] for at in order), *panels)
    kinds = np.array(
        [DIFFUSE, COMBINED, *[""] * len(order), *["panel"] * len(panels)], dtype=object
    )
    ids = []
    for batch in claims:
        for key, name in zip(batch.source.keys, batch.source.names, strict=True):
            earlier = kinds[number[key]]
            if key in (DIFFUSE, COMBINED):
                message = f'"{name}" is the name of a built-in source. Rename yours.'
            elif earlier and (earlier == "expert") != (batch.kind == "expert"):
                message = f'"{name}" names both an expert and a study or pilot. Rename one.'
            else:
                kinds[number[key]] = batch.kind
                continue
            log.error(
                "name-clash", message, batch.place(int(np.argmax(batch.source.among([name]))))
            )
        ids.append(batch.source.positions(number))
    return names, kinds, ids, panels


def _pack(
    entry: dict[str, Array],
    layout: Layout,
    names: tuple[str, ...],
    kinds: Array,
    panels: dict[str, float],
    claims: tuple[Claims, ...],
    family: Family,
    measure: Measure,
    log: Log,
) -> Lineup:
    groups, arms = layout.shape
    panel, group, total = entry["panel"], entry["group"], len(entry["row"])
    # Within each panel and group, the sources present take consecutive slots.
    pair, example = combinations([panel, group, entry["source"]], total)
    home = panel[example] * groups + group[example]
    sizes = np.bincount(home, minlength=(1 + len(panels)) * groups)
    starts = np.append(0, np.cumsum(sizes.reshape(-1, groups).max(1)))
    slot_of_pair = (
        np.arange(len(example)) - (np.cumsum(sizes) - sizes)[home] + starts[panel[example]]
    )
    width = int(starts[-1])
    limits.PRIORS.enforce(groups * arms * width)
    source = np.zeros((groups, width), dtype=int)
    source[group[example], slot_of_pair] = entry["source"][example]

    layers = 1 + bool(entry["effect"].any())
    flat = ((entry["effect"] * groups + group) * arms + entry["arm"]) * width + slot_of_pair[pair]
    winner = np.full(layers * groups * arms * width, -1)
    order = np.arange(total)[::-1]
    if total and entry["detail"].min() < entry["detail"].max():
        order = order[np.argsort(entry["detail"][order], kind="stable")]
    winner[flat[order]] = order
    chosen = winner.reshape(layers, groups, arms, width)

    def grid(layer: int) -> ClaimGrid:
        absent = {
            "mean": np.nan,
            "variance": np.nan,
            "count": 1.0,
            "cap": np.inf,
            "weight": 0.0,
            "row": -1,
        }
        arrays = {
            name: np.append(entry[name], blank)[chosen[layer]] for name, blank in absent.items()
        }
        return ClaimGrid(**arrays, derived=np.zeros(chosen[layer].shape, dtype=bool))

    first_panel = len(names) - len(panels)
    pools = tuple(
        LinearPool(first_panel + at, slice(starts[at + 1], starts[at + 2]), weight)
        for at, weight in enumerate(panels.values())
        if starts[at + 2] > starts[at + 1]
    )
    effects = grid(1) if layers > 1 else None
    lineup = Lineup(names, kinds, source, int(starts[1]), pools, grid(0), effects, claims)
    _report_clashes(lineup, entry, winner[flat], layout, log)
    return replace(lineup, cells=_with_implied_cells(lineup, family, measure, log))


def _report_clashes(
    lineup: Lineup, entry: dict[str, Array], winner: Array, layout: Layout, log: Log
) -> None:
    losers = np.flatnonzero(winner != np.arange(len(winner)))
    if not len(losers):
        return
    coarser = entry["detail"][losers] < entry["detail"][winner[losers]]
    if coarser.any():
        sources = listing(lineup.names[at] for at in np.unique(entry["source"][losers[coarser]]))
        log.info(
            "overall-row-unused", f"figures by group were used in place of overall ones: {sources}."
        )
    losers = losers[~coarser]
    # A wide table repeats its control beside every treated arm.
    repeated = lineup.column("role")[entry["row"][losers]] == CONTROL
    for name in ("mean", "variance", "count"):
        repeated &= fill(entry[name][losers], -1) == fill(entry[name][winner[losers]], -1)
    losers = losers[~repeated]
    losers = losers[np.unique(entry["row"][losers], return_index=True)[1]]

    def describe(at: int) -> tuple[str, str]:
        first, second = (lineup.claim(entry["row"][i]) for i in (winner[losers[at]], losers[at]))
        return _duplicate_message(first, second)

    log.each("error", "duplicate", np.ones(len(losers), dtype=bool), describe)


def _duplicate_message(first: tuple[Claims, int], second: tuple[Claims, int]) -> tuple[str, str]:
    (earlier, at), (claims, row) = first, second
    remedy = (
        "If they are for different groups, name the group in by; else delete one, give them "
        "different names, or choose one with where."
    )
    message = (
        f'{claims.source[row]} gives arm "{claims.arm[row]}" twice: {claims.mean[row]:g} here and '
        f"{earlier.mean[at]:g} at {earlier.place(at)}. {remedy}"
    )
    return message, claims.place(row)


def _with_implied_cells(lineup: Lineup, family: Family, measure: Measure, log: Log) -> ClaimGrid:
    """A study's effect and its control's level imply the treated arm's level."""
    cells, effects = lineup.cells, lineup.effects
    if effects is None or not measure.by_cells:
        return cells
    control, unit = cells.arms(slice(0, 1)), np.ones(1)
    mean = measure.treated(control.mean, effects.mean, unit)
    base = control.variance if family.has_sigma else control.variance_in(family, unit)
    base = base * measure.slope(control.mean, unit) ** 2
    # The arms are independent, so the effect's variance is the sum of theirs. An adjusted effect
    # can be more precise than that allows; the arm is then taken to be as precise as the control.
    rest = effects.variance - base
    variance = np.where(rest >= base / 4, rest, base) / measure.slope(mean, unit) ** 2
    count = np.where(np.isnan(variance), control.count, np.nan)
    implied = ~np.isnan(mean) & ~cells.present & lineup.empirical
    if not family.has_sigma:
        impossible = implied & ((mean <= family.bounds[0]) | (mean >= family.bounds[1]))
        for row in np.unique(effects.row[impossible]):
            claims, at = lineup.claim(row)
            message = "this effect and the control's rate imply an impossible rate. Check both."
            log.error("bad-rate", message, claims.place(at))
        implied &= ~impossible
        variance, count = np.full(mean.shape, np.nan), family.unit_variance(mean, base) / variance
    found = replace(
        effects,
        mean=np.where(implied, mean, np.nan),
        variance=variance,
        count=count,
        derived=implied,
    )
    return cells.otherwise(found)
