"""A mixture prior's effective sample size: the expected local information ratio.

With components of mean m and size ν, and V(x) one unit's variance, it is
Σ wν − E[Var(ν(m − x)) / V(x)], where Var is over the components' shares of the density at x
(Neuenschwander et al. 2020).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from priorpool.arrays import Array, ratio
from priorpool.engine.mixture import BetaMixture, Mixture, NormalMixture

POINTS = 6000


def effective_size(prior: Mixture, nu: Array, sigma: float) -> float:
    """For arrays (K,). Rates are integrated on a scale whose slope cancels V(x)."""
    means, sds = prior.means, np.sqrt(prior.variances)
    steps = np.linspace(-12, 12, max(POINTS // len(nu), 9))[:, None]
    if isinstance(prior, NormalMixture):
        x = grid = np.unique(means + sds * steps)
    elif isinstance(prior, BetaMixture):
        grid = np.unique((special.logit(means) + sds / (means * (1 - means)) * steps).clip(-30, 30))
        x = special.expit(grid)
    else:
        grid = np.unique(np.log(means) + np.minimum(sds / means, 3) * steps)
        x = np.exp(grid)
    density, score = prior.weight * prior.densities(x[:, None]), nu * (means - x[:, None])
    centre = ratio((density * score).sum(1), density.sum(1), 0)
    scatter = (density * (score - centre[:, None]) ** 2).sum(1)
    lost = np.diff(grid) @ (scatter[1:] + scatter[:-1]) / 2
    return float(prior.weight @ nu - lost / (sigma**2 if isinstance(prior, NormalMixture) else 1))
