"""Would borrowing have helped? Half of each past study is analysed; the rest scores it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats, ratio
from priorpool.design.halves import PastStudy, past_study
from priorpool.design.options import BacktestOptions
from priorpool.design.scenario import as_differences, capped_shares, pool_level
from priorpool.diagnostics import safe
from priorpool.engine.random_effects import paule_mandel
from priorpool.errors import problem
from priorpool.experiment import Cells, Layout
from priorpool.families import GAUSSIAN
from priorpool.labels import listing
from priorpool.log import Log, Progress
from priorpool.measures import MEASURES, difference_for, measures_for
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid, Lineup
from priorpool.pooling.prepare import prepare
from priorpool.settings import Decision
from priorpool.sources import Sources

OWN, FULL, SHRUNK = "own data", "full pooling", "random-effects shrinkage"
POOLING = {
    f"by {borrow}{', combined' if combined else ''}": {"borrow": borrow, "combined": combined}
    for borrow in ("cells", "effects")
    for combined in (False, True)
}
SAFE = ", safe"
METHODS = (OWN, FULL, SHRUNK, *POOLING, *(method + SAFE for method in POOLING))
SUBSETS = 10
FEWEST_SPLITS, WORK = 10, 4_000_000  # splits × studies × sources × cells


def affordable(analysis: Analysis, options: BacktestOptions) -> BacktestOptions:
    """Many studies and cells average out the luck of the splits, so fewer will do."""
    if "splits" in options.model_fields_set:
        return options
    studies = int(analysis.lineup.is_data.sum())
    work = studies * min(options.sources or studies, studies) * math.prod(analysis.layout.shape)
    fewest = FEWEST_SPLITS * (SUBSETS if options.sources else 1)
    return options.altered(splits=min(max(WORK // max(work, 1), fewest), options.splits))


def backtest(
    analysis: Analysis,
    sources: Sources,
    options: BacktestOptions,
    log: Log,
    progress: Progress,
    methods: Sequence[str] = METHODS,
) -> dict[str, pd.DataFrame]:
    if not analysis.measure.natural:
        message = (
            f"each study's {analysis.measure.title} is split as a normal estimate, and scored on "
            "that scale."
        )
        log.info("design-simplified", message)
    analysis, studies = _past_studies(analysis, sources)
    comparing = [study for study in studies if (study.count[:, 1:] * study.count[:, :1]).any()]
    of_effects = analysis.layout.has_effects and bool(comparing)
    studies = comparing if of_effects else studies
    empirical = np.flatnonzero(analysis.lineup.is_data)
    if len(empirical) < 2 or not studies:
        raise problem(
            "too-few-studies",
            "a backtest needs at least two past studies or pilots, with their sizes or standard "
            "errors.",
        )
    if not of_effects:
        log.info(
            "no-effects",
            "no past study has both a control and another arm, so arm means are scored.",
        )
    if skipped := sorted(set(empirical.tolist()) - {study.source for study in studies}):
        names = listing(analysis.lineup.names[number] for number in skipped)
        lack = "each arm's mean and size, or an effect and its SE"
        lack += ", in each group (without by, overall figures serve)" if analysis.layout.by else ""
        log.info("source-only", f"used only as sources: {names}. Scoring needs {lack}.")
    rng, rows = np.random.default_rng(options.seed), []
    for done, study in enumerate(studies, 1):
        others = empirical[empirical != study.source]
        losses = list(_losses(analysis, study, others, options, of_effects, methods, rng))
        for method in losses[0]:
            error, own, luck = np.mean([loss[method] for loss in losses], 0)
            name = analysis.lineup.names[study.source]
            rows.append((name, method, error, own, error / own, luck))
        progress("Backtesting", done / len(studies))
    table = pd.DataFrame(rows, columns=["study", "method", "mse", "own_mse", "mse_ratio", "luck"])
    summary = _summary(table, methods)
    _note_limits(summary, log)
    return {"methods": summary, "studies": table.drop(columns="luck")}


def compare_measures(
    analysis: Analysis, sources: Sources, options: BacktestOptions, progress: Progress
) -> pd.DataFrame:
    """Each measure that suits the outcome, scored on the difference that its estimate implies."""
    family, options = analysis.outcome, options.altered(shift=0.0)
    plain = analysis.model.altered(measure=difference_for(family).name, borrow="effects")
    experiment = replace(
        analysis.experiment, cells=Cells.empty(analysis.layout.shape), family=family, measure=None
    )
    experiment = replace(experiment, settings=experiment.settings.altered(time=None))
    base = prepare(experiment, sources, plain, analysis.diffuse, Decision(), Log())
    base, studies = _past_studies(replace(base, lineup=replace(base.lineup, effects=None)), sources)
    studies = [s for s in studies if s.levels and (s.count[:, 1:] * s.count[:, :1]).any()]
    if len(studies) < 2:
        raise problem(
            "too-few-studies",
            "measures are compared on studies that give both arms' figures; two are needed.",
        )
    signed = family.has_sigma and any(
        (study.mean < 3 * study.sd / np.sqrt(study.count.clip(1))).any() for study in studies
    )
    names = [m.name for m in measures_for(family) if m.from_counts and not (m.is_ratio and signed)]
    numbers, rng, rows = (
        np.array([s.source for s in studies]),
        np.random.default_rng(options.seed),
        [],
    )
    for done, study in enumerate(studies, 1):
        losses = list(
            _losses(base, study, numbers[numbers != study.source], options, True, names, rng)
        )
        for name in names:
            error, own, luck = np.mean([loss[name] for loss in losses], 0)
            rows.append((name, error, own, error / own, luck))
        progress("Comparing measures", done / len(studies))
    table = pd.DataFrame(rows, columns=["method", "mse", "own_mse", "mse_ratio", "luck"])
    return _summary(table, names).rename(columns={"method": "measure"})


def _note_limits(summary: pd.DataFrame, log: Log) -> None:
    if (summary["mse_ratio"] < 0).any():
        message = (
            "a ratio below 0 means that the studies agree more closely than their standard "
            "errors lead one to expect. Read it as well below 1, and look for duplicates."
        )
        log.warn("negative-ratio", message)
    if summary["studies"].nunique() > 1:
        message = "methods by cells are scored on fewer studies, so they are not like for like."
        log.info("different-studies", message)


def _past_studies(analysis: Analysis, sources: Sources) -> tuple[Analysis, list[PastStudy]]:
    """If no source is split by the groups, the backtest drops them."""
    numbers, whole = np.flatnonzero(analysis.lineup.is_data), analysis
    analysis = analysis if analysis.measure.natural else as_differences(analysis)
    studies = [
        study for n in numbers.tolist() if (study := past_study(analysis, n, sources.samples))
    ]
    if (
        studies
        or not analysis.layout.by
        or any(claims.groups for claims in analysis.lineup.claims if claims.kind != "expert")
    ):
        return analysis, studies
    analysis, layout = whole, Layout(analysis.layout.arms, analysis.layout.has_control)
    experiment = replace(
        analysis.experiment,
        layout=layout,
        cells=Cells.empty(layout.shape),
        family=analysis.outcome,
        control_means={},
    )
    return _past_studies(
        prepare(experiment, sources, analysis.model, analysis.diffuse, analysis.decision, Log()),
        sources,
    )


def _losses(
    analysis: Analysis,
    study: PastStudy,
    others: Array,
    options: BacktestOptions,
    of_effects: bool,
    methods: Sequence[str],
    rng: np.random.Generator,
) -> Iterator[dict[str, tuple[float, float, float]]]:
    """Per set of sources: each method's mean squared error, own data's, and the least variance."""
    drawn = options.sources is not None and options.sources < len(others)
    # With controls the evidence was laid out for a Gaussian model, and is backtested as one.
    model = analysis.model.altered(family=study.family.name, control_sets="shared", sigma=None)
    base = replace(analysis, model=model).with_cells(study.first_half)
    own = base.observed.effects if of_effects else base.observed.cells
    halves = ratio(study.sd**2, np.stack([study.count // 2, study.count - study.count // 2]))
    variance, other_half = halves[..., 1:] + halves[..., :1] if of_effects else halves
    scored = ~np.isnan(variance)
    for _ in range(SUBSETS if drawn else 1):
        chosen = rng.choice(others, options.sources, replace=False) if drawn else others
        shift = options.shift * rng.choice([-1, 1]) * np.nan_to_num(own.se)
        design = replace(base, lineup=_lineup(analysis, chosen, shift, of_effects))
        first, second = study.split(
            rng, max(options.splits // SUBSETS, 1) if drawn else options.splits
        )
        trial = _Trial(design, first, of_effects)
        noise = (trial.contrast(first.mean) - trial.contrast(second))[:, scored]
        found = {}
        for method in methods:
            borrow = POOLING.get(method.removesuffix(SAFE), {}).get("borrow")
            if (borrow == "cells" and not study.levels) or (borrow == "effects" and not of_effects):
                continue
            pull = (trial.estimate(method) - trial.contrast(first.mean))[:, scored]
            excess, luck = _excess_error(pull, noise, (variance + other_half)[scored])
            own_error = float(variance[scored].mean())
            found[method] = own_error + excess, own_error, luck
        yield found


def _excess_error(pull: Array, noise: Array, noise_variance: Array) -> tuple[float, float]:
    """The mean of (estimate − second)² − (first − second)²: the error beyond own data's.

    `pull` is estimate − first and `noise` is first − second, (splits, effects). The noise's
    variance is known, so it serves as a control variate and removes most of the splits' luck.
    The whole study's own error remains: the second result is the least variance that leaves.
    """
    centred = noise - noise.mean(0)
    slope = ratio((pull * centred).sum(0), (centred**2).sum(0), 0)
    luck = pull.mean(0) * noise.mean(0) + slope * (noise.var(0) - noise_variance)
    excess = (pull * (pull + 2 * noise)).mean(0) - 2 * luck
    return float(excess.mean()), float(2 * ((slope**2 * noise_variance) ** 2).mean() / len(slope))


def _lineup(analysis: Analysis, chosen: Array, shift: Array, of_effects: bool) -> Lineup:
    """Only the chosen sources, with their effects moved by `shift`."""
    lineup = analysis.lineup
    kept = np.isin(lineup.source, chosen)
    slots = np.argsort(~kept, -1, kind="stable")[:, : max(int(kept.sum(-1).max()), 1)]

    def compact(grid: ClaimGrid, moved: Array) -> ClaimGrid:
        arrays = vars(replace(grid, mean=grid.mean + moved[..., None]).without(~kept[:, None, :]))
        return ClaimGrid(
            **{
                name: np.take_along_axis(np.broadcast_to(a, grid.mean.shape), slots[:, None, :], -1)
                for name, a in arrays.items()
            }
        )

    by_arm = np.pad(shift, ((0, 0), (1, 0))) if of_effects else shift
    cells, effects = compact(lineup.cells, by_arm), lineup.effects
    if not (family := analysis.observed.family).has_sigma:
        cells = replace(cells, mean=family.inside(cells.mean, 1e-3 * bool(shift.any())))
        if (
            of_effects and shift.any()
        ):  # taken before the shift, which would change a rate's variance
            effects = ClaimGrid(
                **{
                    n: np.concatenate([a[:, :1], a], 1)
                    for n, a in vars(analysis.effect_grid).items()
                }
            )
    source = np.take_along_axis(lineup.source, slots, -1)
    return replace(
        lineup,
        source=source,
        single=slots.shape[1],
        pools=(),
        cells=cells,
        effects=effects and compact(effects, by_arm),
    )


@dataclass(frozen=True)
class _Trial:
    """`design` has the first half's expected summary; `first` has its draws."""

    design: Analysis
    first: Cells
    of_effects: bool
    runs: dict[str, tuple[Analysis, Analysis]] = field(default_factory=dict)

    def contrast(self, cells: Array) -> Array:
        return cells[..., 1:] - cells[..., :1] if self.of_effects else cells

    def estimate(self, method: str) -> Array:
        if method == OWN:
            return self.contrast(self.first.mean)
        if method in (FULL, SHRUNK):
            return self._meta_analysis(random=method == SHRUNK)
        if method in MEASURES:
            return self._by_measure(method)
        if (pooling := method.removesuffix(SAFE)) not in self.runs:
            design = replace(self.design, model=self.design.model.altered(**POOLING[pooling]))
            self.runs[pooling] = design, design.with_cells(self.first)
        design, run = self.runs[pooling]
        if method.endswith(SAFE):
            estimate = safe.effect_estimate if self.of_effects else safe.cell_estimate
            return estimate(run.target, run.target.uncapped_prior)
        pooled = pool_level(run, 0, capped_shares(design))
        return (pooled.effects if self.of_effects else pooled.cells).mean

    def _by_measure(self, name: str) -> Array:
        """The own difference, moved as pooling on this measure moves the other arm."""
        design = replace(self.design, model=self.design.model.altered(measure=name))
        run = design.with_cells(self.first)
        observed, pooled = run.observed, pool_level(run, 0, capped_shares(design)).effects.mean
        control = observed.outcome.off_edges(observed.mean, observed.units)[..., :1]
        sd = np.sqrt((observed.spread[..., 1:] ** 2 + observed.spread[..., :1] ** 2) / 2)
        ends = (
            run.measure.treated(control, effect, sd) for effect in (pooled, observed.effects.value)
        )
        return floats(self.contrast(self.first.mean) + np.nan_to_num(np.subtract(*ends)))

    def _meta_analysis(self, random: bool) -> Array:
        """The study's own estimate shrunk towards the mean of all; with τ = 0, all the way."""
        run = self.design.with_cells(self.first)
        if self.of_effects:
            own, grid = run.observed.effects, run.effect_grid
            spread = grid.variance_in(GAUSSIAN, run.observed.effect_units[1])
        else:
            own, grid = run.observed.cells, run.lineup.cells
            spread = grid.variance_in(run.observed.family, run.observed.sigma)
        mean, spread = np.broadcast_arrays(grid.mean, spread)
        estimate = np.concatenate([own.value[..., None], mean], -1)
        variance = np.concatenate(
            [
                np.nan_to_num(own.variance, nan=1)[..., None],
                np.where(np.isnan(mean + spread), np.inf, spread),
            ],
            -1,
        )
        estimate = np.nan_to_num(estimate)
        between = paule_mandel(estimate, variance) if random else np.zeros(own.value.shape)
        precision = 1 / (variance + between[..., None])
        centre = (precision * estimate).sum(-1) / precision.sum(-1)
        return np.asarray(centre + between * precision[..., 0] * (own.value - centre))


def _summary(table: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """The ratio of total errors. Its standard error treats the studies as independent."""
    rows = []
    for method in methods:
        part = table[table["method"] == method]
        if len(part):
            overall = part["mse"].sum() / part["own_mse"].sum()
            scatter = (part["mse"] - overall * part["own_mse"]).var() * len(part)
            error = np.sqrt(np.maximum(scatter, part["luck"].sum())) / part["own_mse"].sum()
            rows.append((method, overall, error, len(part), int((part["mse_ratio"] < 1).sum())))
    return pd.DataFrame(rows, columns=["method", "mse_ratio", "se", "studies", "helped"])
