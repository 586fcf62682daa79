"""The prior that a new experiment would start from, and what it is worth in units."""

from __future__ import annotations

import operator

import numpy as np
import pandas as pd

from priorpool.engine.effective_size import effective_size
from priorpool.engine.mixture import interval
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis

_COLUMNS = ("estimate", "lower", "upper", "diffuse_weight", "effective_n")


def starting_priors(analysis: Analysis) -> pd.DataFrame:
    """Over all groups. A diffuse source that follows the data is put at the sources' mean."""
    target = analysis.overall
    family, prior, sigma = target.family, target.uncapped_prior, target.sigma
    sources = prior.with_share(0.0).component_weight
    centre = (sources * np.nan_to_num(prior.mean)).sum(-1)
    if prior.centred and not family.has_sigma:
        prior = family.with_diffuse(prior, None, target.diffuse.nu, np.sqrt(centre.clip(1e-12)))
    mixture = family.mixture(prior.component_weight, prior.means_given(centre), prior.nu, sigma)
    arms, rows = [], []
    for row, arm in zip(*target.places(target.first_arm), strict=True):
        at = row, arm - target.first_arm
        if prior.informative[at].any() and np.isfinite(sigma[at]):
            used = prior.component_weight[at] > 0
            one = mixture[at].map(operator.itemgetter(used))
            size = effective_size(one, prior.nu[at][used], float(sigma[at]))
            arms.append(arm)
            rows.append((one.mean, *interval(one, analysis.model.level), prior.weight[at][0], size))
    columns = dict(
        zip(_COLUMNS, np.array(rows, dtype=float).reshape(-1, len(_COLUMNS)).T, strict=True)
    )
    about = {"about": [target.about] * len(arms)}
    return frames.labelled(
        analysis.layout, np.full(len(arms), -1), np.array(arms, dtype=int), about | columns
    )
