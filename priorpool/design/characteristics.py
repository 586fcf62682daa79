"""A rule's exact type I error and power at given sizes, with the sources as they are stated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.decisions import rules
from priorpool.decisions.boundary import Region, region, region_of
from priorpool.decisions.two_arms import TwoArms
from priorpool.design.trial import Trial
from priorpool.diagnostics.safe import excludes
from priorpool.engine.mixture import Mixture
from priorpool.engine.roots import boundary
from priorpool.errors import problem

DRIFT = 8.0  # standard errors of the control, either side of its usual value
FURTHEST = 30.0
BIASES = np.array([-8, -6, -4.5, -3.5, -2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.5, 3.5, 4.5, 6, 8])
ASSURANCE_DRAWS = 10_000


@dataclass(frozen=True)
class Characteristics:
    trial: Trial
    arms: TwoArms
    at: tuple[float, ...]

    @property
    def baseline(self) -> float:
        return float(self.trial.scenario.overall[0][0])

    @cached_property
    def searched(self) -> Array:
        """The true control values over which the worst type I error is sought."""
        arms, family, middle = self.arms, self.arms.target.observed.outcome, self.baseline
        se = float(arms.sigma[0] / np.sqrt(arms.n[0]))
        if arms.target.first_arm and family.has_sigma and not arms.target.observed.measure.is_ratio:
            return floats([middle])  # nothing then depends on it
        stated = [] if arms.target.first_arm else self._sources(0)[1]
        ends = np.array([min([middle, *stated]) - DRIFT * se, max([middle, *stated]) + DRIFT * se])
        ends = np.clip(ends, middle - FURTHEST * se, middle + FURTHEST * se)
        low, high = family.bounds
        if family.has_sigma:
            low = middle / 2 if arms.target.observed.measure.is_ratio else low
        else:
            edge = min(0.01, middle / 10)
            low, high = edge, high - min(0.01, abs(high - middle) / 10)
        return np.linspace(max(ends[0], low), min(ends[1], high), 197)

    def _sources(self, unit: int) -> tuple[Array, list[float]]:
        prior = self.arms.prior.with_share(0.0)
        weight = (prior.component_weight * ~prior.vague)[0, unit]
        return weight, prior.mean[0, unit][weight > 0.01].tolist()

    @cached_property
    def controls(self) -> Array:
        """Those that are listed."""
        return floats(self.at or self.searched[::14])

    @property
    def _every(self) -> Array:
        return np.concatenate([self.searched, self.controls, [self.baseline]])

    @cached_property
    def pooled(self) -> Region:
        return region_of(self.arms, self.trial.success, self._every)

    @cached_property
    def own(self) -> Region:
        return region_of(self.arms.alone(), self.trial.success, self._every)

    def safe(self, controls: Array) -> Region:
        """Where the safe interval clears the rule's value, at the rule's probability."""
        main, null = self.trial.main, self.trial.null
        model = self.arms.target.model.altered(level=max(2 * main.probability - 1, 0.5))

        def holds(means: Array, spread: Array) -> Array:
            pooled = self.arms.pooled(means, spread)
            return excludes(replace(pooled.target, model=model), pooled.prior, null, main.side)[
                ..., 0, 0
            ]

        return region(self.arms, [(main.side, holds)], controls)

    def chance(self, found: Region, controls: Array | float, effect: float) -> Array:
        truth = self.trial.truths(controls, effect)
        chances = found.chance(truth[..., 0], np.nan_to_num(truth[..., 1]))
        return np.where(np.isnan(truth[..., 1]), np.nan, chances)

    def worst(self, found: Region) -> tuple[float, float]:
        """The highest type I error, and the control value at which it falls."""
        controls = np.append(self.searched, self.controls)
        errors = np.nan_to_num(self.chance(found, controls, self.trial.null))
        return float(errors.max()), float(controls[errors.argmax()])

    def table(self, controls: Array, safe: Region | None = None) -> pd.DataFrame:
        trial = self.trial
        regions = {"": self.pooled, "own_": self.own} | ({"safe_": safe} if safe else {})
        columns = {
            f"{prefix}{name}": self.chance(found, controls, effect)
            for prefix, found in regions.items()
            for name, effect in (("type_one", trial.null), ("power", trial.effect))
        }
        if trial.futility and safe:
            futile = region_of(self.arms, trial.futility, controls)
            columns["futility"] = self.chance(futile, controls, trial.effect)
            columns["null_futility"] = self.chance(futile, controls, trial.null)
        return pd.DataFrame({"control": controls, **columns})

    def by_bias(self, se: float) -> pd.DataFrame:
        """By effects: had the sources' effects been this much higher than they are."""
        trial, at = self.trial, floats([self.baseline])
        biases = BIASES[: None if self.arms.target.first_arm and self.borrows else 0] * se
        regions = [region_of(self.arms.biased(bias), trial.success, at) for bias in biases]
        columns = {
            name: floats([self.chance(found, self.baseline, effect) for found in regions])
            for name, effect in (("type_one", trial.null), ("power", trial.effect))
        }
        alone = self.table(at)
        own = {name: alone[name].iloc[0] for name in ("own_type_one", "own_power")}
        return pd.DataFrame({"bias": biases, **columns, **own})

    @property
    def borrows(self) -> bool:
        return bool(self.arms.prior.informative.any())

    def _prior(self, weight: Array) -> Mixture:
        """(1, U). A diffuse source that follows the data is put where the rule is in balance."""
        arms, prior = self.arms, self.arms.prior
        centre = (
            floats([[self.trial.null]])
            if arms.target.first_arm
            else self.trial.truths(self.baseline, self.trial.null)[None]
        )
        return arms.target.family.mixture(
            weight, prior.means_given(centre), prior.nu, arms.prior_sigma[None]
        ).map(np.asarray)

    def prior_probability(self, alone: bool) -> float:
        """Of the rule's claim, before any new data."""
        target, prior = self.arms.target, (self.arms.alone() if alone else self.arms).prior
        found = self._prior(prior.component_weight)
        effect = (
            found
            if target.first_arm
            else target.observed.measure.between(found[..., 1:], found[..., :1], False)
        )
        below = float(effect.cdf(self.trial.null).item())
        return below if self.trial.main.side < 0 else 1 - below

    def assurance(self, seed: int, alone: bool) -> float:
        """The chance of success with the truth drawn from the sources.

        What they do not speak of stays at the baseline, or at the stated effect.
        """
        arms, trial, rng = self.arms, self.trial, np.random.default_rng([seed, 2])
        prior = arms.prior.with_share(0.0)
        draws = (
            self._prior(prior.component_weight)
            .map(lambda a: np.repeat(a, ASSURANCE_DRAWS, 0))
            .draw(rng)
        )
        known, family = prior.informative[0].any(-1), arms.target.observed.outcome
        if arms.target.first_arm:
            truth = trial.truths(self.baseline, np.where(known[0], draws[:, 0], trial.effect))
        else:
            truth = trial.truths(np.where(known[0], draws[:, 0], self.baseline), trial.effect)
            truth[:, 1] = draws[:, 1] if known[1] else truth[:, 1]
        truth = truth[~np.isnan(truth).any(1)]
        means = family.draw(rng, truth, arms.sigma, arms.n + 0 * truth)[0]
        freedom = arms.spread_freedom
        spread = np.sqrt(rng.chisquare(freedom, len(means)) / freedom) if freedom < np.inf else 1.0
        if not family.has_sigma:  # equal results need working out only once
            means, times = np.unique(means, axis=0, return_counts=True)
        else:
            times = np.ones(len(means), dtype=int)
        pooled = (arms.alone() if alone else arms).pooled(means, spread)
        return float(
            np.average(rules.is_met_in_draws(pooled, trial.success)[:, 0, 0], weights=times)
        )

    def calibrated(self, most: float, pick: Callable[[Characteristics], Region]) -> Characteristics:
        """With the lowest threshold at which the worst type I error is at most this."""

        def at(score: Array) -> Characteristics:
            main, threshold = self.trial.main, float(np.ceil(special.ndtr(score) * 1e5) / 1e5)
            rule = tuple(
                c.altered(probability=threshold) if c is main else c for c in self.trial.success
            )
            return replace(self, trial=replace(self.trial, success=rule))

        def kept(score: Array) -> Array:
            found = at(score)
            return np.asarray(found.worst(pick(found))[0] <= most)

        others = [c.probability for c in self.trial.success if c is not self.trial.main]
        if not kept(floats(4.2)):
            message = (
                f"no threshold keeps the type I error within {most:.1%}. Keep the diffuse source, "
                "or discount."
            )
            raise problem("unreachable", message)
        return at(boundary(kept, 4.2, special.ndtri(max([0.5, *others])) + 1e-3, 11))
