"""The new experiment, from unit-level rows or from one summary row per cell."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array, fill, ratio
from priorpool.categories import Categories, combinations
from priorpool.errors import InputError, problem
from priorpool.experiment import Cells, Experiment, Layout
from priorpool.families import BINARY, COUNT, GAUSSIAN, Family
from priorpool.importers.elsewhere import estimated_elsewhere
from priorpool.importers.layout import CONTROL_NAMES, arrange
from priorpool.importers.regression.adjustment import adjust
from priorpool.importers.regression.hazards import with_hazards
from priorpool.importers.studies.read import read_summary
from priorpool.importers.units.moments import Moments
from priorpool.importers.units.read import UnitFile
from priorpool.importers.units.records import FINGERPRINT_ROWS, Units, join_units
from priorpool.labels import label_key
from priorpool.log import Log, Progress, no_progress
from priorpool.settings import ExperimentSettings, Model
from priorpool.sources import CONTROL, Claims
from priorpool.tables.datasets import variable_label
from priorpool.tables.read import Input

STAGES = 25
_EVERY_ROW = ("controls", "strata", "cluster", "weights", "order", "time")


def load_experiment(
    given: Input,
    settings: ExperimentSettings,
    model: Model,
    log: Log,
    progress: Progress = no_progress,
) -> Experiment:
    if settings.outcome is None:
        return _from_summary(given, settings, model, log)
    experiment = _from_rows(given, settings, model, log, progress)
    label = settings.label or variable_label(given.origin.path, settings.outcome, settings.encoding)
    return (
        replace(experiment, settings=experiment.settings.altered(label=label))
        if label
        else experiment
    )


def _from_rows(
    given: Input, settings: ExperimentSettings, model: Model, log: Log, progress: Progress
) -> Experiment:
    file = UnitFile(given, settings, order=settings.order)
    counts = bool(settings.exposure) or model.family == "count" or model.measure == "IRR"
    if counts or any(getattr(settings, name) for name in _EVERY_ROW):
        units = file.whole(log, progress)
        whole = not ((units.outcome < 0) | (units.outcome % 1 > 0)).any()
        return _from_all_units(units, settings, counts and whole and not settings.time, log)
    (moments, binary, first), spellings = file.reduced(_summed, log, progress)
    arms, *groups = (
        labels.renamed({name: name for name in spellings.get(column, ())})
        for column, labels in zip((settings.arm, *settings.by), moments.labels, strict=True)
    )
    _require_rows(moments.count, settings, str(first.origin))
    layout, group, arm = arrange(arms, groups, settings, str(first.origin), log)
    cells = _on_grid(layout, group, arm, moments.count, moments.mean, moments.sd)
    return Experiment(
        layout, cells, _family(binary), settings, first.origin, fingerprint=first.fingerprint()
    )


def _family(binary: bool) -> Family:
    return BINARY if binary else GAUSSIAN


def _summed(pieces: Iterator[Units]) -> tuple[Moments, bool, Units]:
    """Each cell's moments, whether the outcome is 0 or 1, and the first rows."""
    moments, binary, first, settled = None, True, list[Units](), 0
    for piece in pieces:
        part = Moments.of([piece.arm, *piece.groups], piece.outcome)
        moments = part if moments is None else moments.joined(part)
        if len(moments.count) > 2 * settled + 10_000:
            moments = moments.pooled()
            settled = len(moments.count)
        binary = binary and piece.binary
        if sum(len(held.rows) for held in first) < FINGERPRINT_ROWS:
            first.append(piece)
    assert moments is not None
    return moments.pooled(), binary, join_units(iter(first))


def _require_rows(count: Array, settings: ExperimentSettings, where: str) -> None:
    if not len(count) and not settings.arms:
        raise problem("empty-table", "there are no rows of data under the header.", where)


def _from_all_units(
    units: Units, settings: ExperimentSettings, counts: bool, log: Log
) -> Experiment:
    _require_rows(units.rows, settings, str(units.origin))
    layout, group, arm = arrange(units.arm, units.groups, settings, str(units.origin), log)

    def summarise(rows: Array, notes: Log) -> Experiment:
        chosen = units.take(rows)
        moments = Moments.of([chosen.arm, *chosen.groups], chosen.outcome)
        example = rows[combinations([c.codes for c in (chosen.arm, *chosen.groups)], len(rows))[1]]
        cells = _on_grid(
            layout, group[example], arm[example], moments.count, moments.mean, moments.sd
        )
        plain = Experiment(layout, cells, _family(units.binary), settings, units.origin)
        if not len(rows):
            return plain
        if counts or chosen.time is not None:
            plain = _per_exposure(plain, chosen, group[rows], arm[rows])
        if chosen.time is not None:
            return with_hazards(plain, chosen, group[rows], notes)
        chosen = chosen.as_rates() if counts else chosen
        return adjust(plain, chosen, group[rows], notes) if chosen.needs_regression else plain

    usable = np.flatnonzero(~np.isnan(units.outcome))

    @functools.cache
    def stages() -> list[Cells]:
        assert units.order is not None
        order = units.order[usable]
        cuts = np.quantile(order, np.linspace(0, 1, STAGES + 1)[1:], method="lower")
        found = []
        for cut in np.unique(cuts):
            try:
                found.append(summarise(usable[order <= cut], Log()).cells)
            except InputError:
                continue  # too few rows had arrived to fit the regression
        return found

    return replace(
        summarise(usable, log),
        fingerprint=units.fingerprint(),
        stages=stages if settings.order else None,
    )


def _per_exposure(plain: Experiment, units: Units, group: Array, arm: Array) -> Experiment:
    spans = next(v for v in (units.time, units.exposure, np.ones(len(group))) if v is not None)
    exposure, events = np.zeros((2, *plain.layout.shape))
    np.add.at(exposure, (group, arm), spans)
    np.add.at(events, (group, arm), units.outcome)
    mean = ratio(events, exposure)
    cells = replace(plain.cells, mean=mean, sd=np.sqrt(mean), exposure=exposure)
    return replace(plain, cells=cells, family=COUNT)


def _on_grid(
    layout: Layout, group: Array, arm: Array, count: Array, mean: Array, sd: Array
) -> Cells:
    cells = Cells.empty(layout.shape)
    cells.count[group, arm] = count
    cells.mean[group, arm] = np.where(count > 0, mean, np.nan)
    cells.sd[group, arm] = np.where(count > 1, sd, np.nan)
    return Cells.summarised(cells.count, cells.mean, cells.sd)


def _from_summary(given: Input, settings: ExperimentSettings, model: Model, log: Log) -> Experiment:
    needs_rows = (*_EVERY_ROW, "event")
    if used := [name for name in needs_rows if getattr(settings, name)]:
        message = f"{used[0]} needs one row per unit. Set outcome, or remove {used[0]}."
        raise problem("bad-setting", message, given.origin.name)
    claims, measure = read_summary(given, settings, model.measure, log)
    if measure is not None:
        return estimated_elsewhere(claims, measure, settings, log)
    _require_rows(claims.n, settings, str(claims.origin))
    groups = [claims.groups[name] for name in settings.by]
    layout, group, arm = arrange(claims.arm, groups, settings, str(claims.origin), log)
    cell = group * len(layout.arms) + arm
    first = np.zeros(cell.max(initial=0) + 1, dtype=int)
    first[cell[::-1]] = np.arange(len(cell))[::-1]
    log.each(
        "error",
        "duplicate-cell",
        first[cell] != np.arange(len(cell)),
        lambda i: (
            f"{layout.cell_name(group[i], arm[i])} is given twice: {claims.mean[i]:g} here and "
            f"{claims.mean[first[cell[i]]]:g} at {claims.place(first[cell[i]])}. "
            "Add the column that tells them apart to by, or choose rows with where.",
            claims.place(i),
        ),
    )
    n, mean = claims.n, claims.mean
    counts = (
        model.family == "count" or model.measure == "IRR" or settings.exposure or np.isnan(n).any()
    )
    if counts and not np.isnan(claims.exposure).any():
        message = (
            "events and exposure alone were taken as Poisson. Rows per unit allow for more spread."
        )
        log.info("poisson-assumed", message, str(claims.origin))
        mean = fill(mean * n / claims.exposure, mean)
        cells = _on_grid(layout, group, arm, fill(n, claims.exposure), mean, np.sqrt(mean))
        exposure = _on_grid(layout, group, arm, claims.exposure, mean, mean).count
        return Experiment(layout, replace(cells, exposure=exposure), COUNT, settings, claims.origin)
    of_rate = np.sqrt(np.abs(mean * (1 - mean)) * n / np.maximum(n - 1, 1))
    sd = np.where(claims.counted, of_rate, fill(claims.sd, claims.se * np.sqrt(n)))
    binary = bool(claims.counted[n > 0].all() and claims.counted.any())
    return Experiment(
        layout, _on_grid(layout, group, arm, n, mean, sd), _family(binary), settings, claims.origin
    )


def planned_experiment(
    settings: ExperimentSettings, claims: Sequence[Claims], where: str, log: Log
) -> Experiment:
    """An experiment without data. Cells that the settings do not list come from the sources."""
    if not settings.arms:
        names = Categories.concat([c.arm for c in claims] or [Categories.of([])]).names
        only_effects = all(c.effect.all() for c in claims)  # their control is then never named
        if only_effects and names and not settings.control:
            settings = settings.altered(control="control")
        elif settings.guess and not settings.control and (marked := _marked_control(claims, names)):
            settings = settings.altered(control=marked)
            message = f'"{marked}" was taken as the control arm. Set control to change it.'
            log.info("control-assumed", message, where)
        named = (*names, *([settings.control] if settings.control and names else []))
        settings = settings.altered(arms=Categories.of(named).names)
    if settings.by and not settings.groups:
        groups = {
            name: Categories.of(n for c in claims if name in c.groups for n in c.groups[name].names)
            for name in settings.by
        }
        if not all(labels.names for labels in groups.values()):
            example = f'groups = {{ {settings.by[0]} = ["...", "..."] }}'
            raise problem("no-groups", f"there are no groups yet. List them: {example}.", where)
        settings = settings.altered(groups={name: labels.names for name, labels in groups.items()})
    nothing = Categories.of([])
    layout, _, _ = arrange(nothing, [nothing] * len(settings.by), settings, where, log)
    return Experiment(
        layout, Cells.empty(layout.shape), family_of_claims(claims, settings), settings
    )


def _marked_control(claims: Sequence[Claims], arms: Sequence[str]) -> str | None:
    """The one arm that its header marks as the control, such as C, if none is called so."""
    marked = {
        name for c in claims for name in c.arm.take(np.flatnonzero(c.role == CONTROL)).texts()
    }
    called = any(label_key(arm) in CONTROL_NAMES for arm in arms)
    return marked.pop() if len(marked) == 1 and not called else None


def family_of_claims(claims: Sequence[Claims], settings: ExperimentSettings) -> Family:
    """The outcome's kind, where no new data show it."""
    data = [c for c in claims if c.kind != "expert"]
    unsized = any((~np.isnan(c.exposure) & np.isnan(c.n)).any() for c in data)
    if settings.exposure or settings.time or unsized:
        return COUNT
    return _family(any(c.counted[~c.effect].any() for c in data) or settings.event is not None)
