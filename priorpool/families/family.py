"""All that the rest of the program may ask about a kind of outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.mixture import Mixture, NormalMixture
from priorpool.engine.models import Posterior
from priorpool.engine.own_data import Estimate
from priorpool.engine.prior import Prior
from priorpool.engine.random_effects import Combination, MeanPrior
from priorpool.engine.risk import Sampling


class Family(ABC):
    """Throughout, a mean is worth `n` or `nu` units, and `sigma` is the SD of one unit."""

    name: ClassVar[str]
    title: ClassVar[str]
    noun: ClassVar[str]
    prior_words: ClassVar[str]
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    percent: ClassVar[bool] = False
    has_sigma: ClassVar[bool] = False  # otherwise the mean sets it
    link: ClassVar[str] = ""  # the scale on which studies are combined, if not the outcome's own
    centre: ClassVar[float | None] = None  # the diffuse source's, unless it follows the data
    ev_words: ClassVar[str] = "EV rewards a source for being close to the new data and precise."
    risk_words: ClassVar[tuple[str, str]]

    @abstractmethod
    def unit_variance(self, mean: Array, sigma: Array) -> Array: ...

    def off_edges(self, mean: Array, n: Array) -> Array:
        """The mean, moved in from a value at which it would have no variance."""
        return mean

    def inside(self, mean: Array, margin: float) -> Array:
        return floats(np.clip(mean, self.bounds[0] + margin, self.bounds[1] - margin))

    @abstractmethod
    def own(self, mean: Array, variance: Array, freedom: Array, n: Array) -> Estimate: ...

    @abstractmethod
    def mixture(self, weight: Array, mean: Array, nu: Array, sigma: Array) -> Mixture:
        """Priors (..., K); `sigma` is (...)."""

    def as_normals(self, prior: Prior, sigma: Array) -> NormalMixture:
        found = self.mixture(prior.component_weight, prior.mean, prior.nu, sigma)
        return NormalMixture(found.weight, found.means, np.sqrt(found.variances)).map(np.asarray)

    def with_diffuse(self, prior: Prior, mean: float | None, nu: float, sigma: Array) -> Prior:
        return prior.with_diffuse(self.centre if mean is None else mean, nu)

    @abstractmethod
    def likelihood(self, mean: Array, n: Array, sigma: Array) -> Mixture:
        """As a density in the true mean, for drawing."""

    @abstractmethod
    def update(self, mean: Array, n: Array, sigma: Array, prior: Prior) -> Posterior: ...

    @abstractmethod
    def source_moments(self, prior: Prior, mean: Array, sigma: Array) -> tuple[Array, Array]:
        """Each source's ζ₀ and ν (..., S); for a mixture, those with its mean and variance."""

    @abstractmethod
    def distance(self, means: Array, own: Estimate, n: Array) -> Array:
        """Sources' means (..., S) minus the new data's, in the new data's standard errors."""

    @abstractmethod
    def tails(
        self, mean: Array, n: Array, sigma: Array, prior: Prior, quickly: bool
    ) -> tuple[Array, Array]:
        """Under each component, the chances of a mean so low and so high.

        `quickly`, they need be right only about whether they are under 2.5%.
        """

    @abstractmethod
    def combine(
        self, mean: Array, nu: Array, sigma: Array, tau_scale: Array, mean_prior: MeanPrior
    ) -> Combination:
        """The prediction for a new study from studies (..., K), absent where ν is 0."""

    @abstractmethod
    def link_sigma(self, sigma: Array) -> Array:
        """The SD of one unit on the scale where studies are combined."""

    @abstractmethod
    def sampling(self, n: float, sigma: float) -> Sampling: ...

    @abstractmethod
    def chance_below(self, mean: Array, truth: Array, n: Array, sigma: Array) -> Array:
        """That the mean of `n` units is at most this."""

    @abstractmethod
    def safe_interval(
        self, own: Estimate, sigma: Array, prior: Prior, level: float
    ) -> tuple[Array, Array]: ...

    @abstractmethod
    def centres(self, mean: float, sigma: float) -> list[float]:
        """Those to try the diffuse source at."""

    @abstractmethod
    def draw(
        self, rng: np.random.Generator, truth: Array, sigma: Array, n: Array
    ) -> tuple[Array, Array]:
        """The mean and the sum of squared deviations of `n` new units."""

    @abstractmethod
    def halve(
        self, rng: np.random.Generator, mean: Array, sd: Array, n: Array, first: Array
    ) -> tuple[Array, Array]:
        """The mean and variance of `first` units chosen at random from a study of `n`."""
