"""The trial that is being planned: its sizes, clusters, truth and rule."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.decisions import rules
from priorpool.decisions.rules import Rule
from priorpool.decisions.two_arms import TwoArms
from priorpool.design.options import PlanOptions
from priorpool.design.scenario import Scenario
from priorpool.design.truth import build_scenario
from priorpool.errors import problem
from priorpool.experiment import Clustering, FitRecord
from priorpool.labels import label_key, listing
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.settings import Condition


@dataclass(frozen=True)
class Trial:
    """Sizes are (2,): the control's units, then the arm's. Rules are on the scenario's scale.

    With no rule `stated`, success is an interval that excludes no effect on the true side.
    """

    scenario: Scenario
    arm: int
    success: Rule
    futility: Rule
    stated: bool
    clustering: Clustering | None

    @property
    def pair(self) -> list[int]:
        return [0, self.arm]

    @property
    def effect(self) -> float:
        return float(self.scenario.overall_effects[self.arm - 1])

    @property
    def main(self) -> Condition:
        return rules.main_condition(self.success)

    @property
    def null(self) -> float:
        return rules.value_of(self.main, self.scenario.analysis.measure)

    @cached_property
    def worth(self) -> Array:
        """Of one unit in each arm."""
        found, worth = (
            self.clustering,
            (self.scenario.worth + 0 * self.scenario.truth[0])[self.pair],
        )
        if found is None:
            return floats(worth)
        # Within clusters, what a cluster's units share drops out of the comparison.
        return floats(worth / (1 - found.icc if found.within else 1 + (found.size - 1) * found.icc))

    def freedom(self, sizes: Array) -> float | None:
        if self.clustering is None:
            return None
        return max(
            float(sizes.sum()) / self.clustering.size - (1 if self.clustering.within else 2), 1.0
        )

    def effective(self, sizes: Array) -> Array:
        n = sizes * self.worth
        return np.maximum(np.round(n), 1) if self.scenario.analysis.outcome.percent else floats(n)

    def design(self, sizes: Array, scenario: Scenario | None = None) -> Scenario:
        """With these sizes, in effective units. Any further arms are as large as this one."""
        scenario = scenario or self.scenario
        n = np.where(np.arange(scenario.truth.shape[1]) == 0, *self.effective(sizes))
        share = scenario.analysis.experiment.cells.share
        return replace(scenario, count=np.maximum(share[:, None] * n, 2), worth=1.0)

    def sized(self, arms: TwoArms, sizes: Array) -> TwoArms:
        return replace(arms, n=self.effective(sizes), freedom=self.freedom(sizes))

    def as_stated(self, sizes: Array) -> TwoArms:
        design = self.design(sizes)
        return self.sized(
            TwoArms.of(design.expected(design.analysis.lineup).overall, self.arm), sizes
        )

    def truths(self, control: Array | float, effect: Array | float) -> Array:
        """(..., 2); NaN where the other arm could not have that effect."""
        analysis, sigma = self.scenario.analysis, self.scenario.overall[1][self.pair]
        treated = analysis.measure.treated(
            floats(control), floats(effect), np.sqrt((sigma**2).mean())
        )
        low, high = analysis.outcome.bounds
        treated = np.where(
            (treated >= low - 1e-12) & (treated <= high + 1e-12),
            np.clip(treated, low, high),
            np.nan,
        )
        return np.stack(np.broadcast_arrays(floats(control), treated), -1)


def build_trial(
    analysis: Analysis, fits: Iterable[FitRecord], options: PlanOptions, log: Log
) -> Trial:
    layout, measure, decision = analysis.layout, analysis.measure, analysis.decision
    keys = [label_key(arm) for arm in layout.arms]
    named = [label_key(arm) for arm in options.n] if isinstance(options.n, dict) else keys[:1]
    wanted = (
        label_key(options.arm) if options.arm else next((k for k in named if k != keys[0]), None)
    )
    if not layout.has_effects or wanted not in (None, *keys[1:]):
        message = (
            f"a plan compares one other arm with the control; the arms are: {listing(layout.arms)}."
        )
        raise problem("bad-setting", f"{message} Check arms and control.")
    if options.margin is None and (
        options.effect is None or (options.effect == measure.null and not decision.success)
    ):
        message = f"give the effect to detect (not {measure.null}), or the precision to reach."
        raise problem("bad-setting", message)
    baseline = options.baseline
    if baseline is None and options.at and not analysis.lineup.cells.present[:, 0].any():
        baseline = options.at[0]
    truth = {} if baseline is None else {layout.arms[0]: baseline}
    effect = measure.null if options.effect is None else options.effect
    scenario = build_scenario(analysis, truth, effect, options.sigma, log)
    scale = scenario.analysis.measure

    def rescaled(rule: Rule) -> Rule:
        values = (float(scale.shown(measure.from_shown(c.value))) for c in rule)
        pairs = zip(rule, values, strict=True)
        return tuple(c.altered(**{"above" if c.side > 0 else "below": v}) for c, v in pairs)

    usual = rules.one_sided(effect - measure.null, analysis.model.level, measure)
    success, futility = rescaled(decision.success or usual), rescaled(decision.futility)
    arm, clustering = keys.index(wanted) if wanted else 1, _clustering(analysis, fits, options, log)
    return Trial(scenario, arm, success, futility, bool(decision.success), clustering)


def _clustering(
    analysis: Analysis, fits: Iterable[FitRecord], options: PlanOptions, log: Log
) -> Clustering | None:
    # The exposure that counts are worth already allows for the new data's clusters.
    counted = analysis.experiment.cells.exposure is not None
    fit = next((fit for fit in fits if fit.clustering and not counted), None)
    known, asked = fit.clustering if fit else None, (options.icc, options.cluster_size)
    if options.icc == 0 or (known is None and asked == (None, None)):
        if options.icc is None and analysis.experiment.settings.cluster and not counted:
            message = (
                "units are planned as independent. Give the ICC (icc) and cluster_size, or a "
                "pilot with "
                "clusters."
            )
            log.warn("design-simplified", message)
        return None
    if known is None and None in asked:
        raise problem("bad-setting", "give both icc and cluster_size, or a pilot with clusters.")
    given: dict[str, Any] = {
        "icc": options.icc,
        "size": options.cluster_size,
        "within": options.within_clusters,
    }
    found = replace(
        known or Clustering(0, 1, False), **{k: v for k, v in given.items() if v is not None}
    )
    if fit and None in asked:
        how = "within" if found.within else "by"
        message = (
            f"from {fit.name}: an ICC of {found.icc:.3g} in clusters of {found.size:.3g}, with "
            "arms "
            f"assigned {how} cluster. Give icc, cluster_size or within_clusters to change that."
        )
        log.info("clusters-assumed", message)
    if found.within and not analysis.target.first_arm:
        message = (
            'arms that share clusters are planned as if pooled by effects. Set borrow = "effects".'
        )
        log.warn("correlated-arms", message)
    return found
