"""Running an experiment: with fixed arms, or assigning units by what has been learnt so far."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from priorpool.arrays import Array, ratio
from priorpool.design.options import SimulationOptions
from priorpool.design.scenario import Scenario
from priorpool.experiment import Cells
from priorpool.pooling.pooled import Pooled

FIRST_UNITS = 2
MOST_ROUNDS = 100
MOST_THOMPSON_DRAWS = 16


def run_fixed(scenario: Scenario, rng: np.random.Generator, replications: int) -> Cells:
    count = np.broadcast_to(scenario.count, (replications, *scenario.count.shape))
    return scenario.cells(count, *scenario.draw(rng, count))


def run_adaptive(
    scenario: Scenario,
    options: SimulationOptions,
    refit: Callable[[Cells], Pooled],
    rng: np.random.Generator,
    replications: int,
) -> Cells:
    """Each cell starts with two units. The rest arrive singly, or in MOST_ROUNDS equal batches."""
    count = np.full((replications, *scenario.count.shape), float(FIRST_UNITS))
    mean, squares = scenario.draw(rng, count)
    remaining = np.maximum(scenario.count.sum(-1) - count[0].sum(-1), 0)
    rounds = int(min(remaining.max(), MOST_ROUNDS))
    for batch in np.diff(np.round(np.linspace(0, remaining, rounds + 1)), axis=0).astype(np.int64):
        chances = _chances(
            refit(scenario.cells(count, mean, squares)), options, int(batch.max()), count, rng
        )
        added = rng.multinomial(np.broadcast_to(batch, chances.shape[:-1]), chances).astype(float)
        new_mean, new_squares = scenario.draw(rng, added)
        gap, total = new_mean - mean, count + added
        squares = squares + new_squares + gap**2 * count * added / total
        mean, count = mean + gap * added / total, total
    if not scenario.analysis.outcome.has_sigma:
        mean = np.round(mean * count * scenario.worth) / (count * scenario.worth)
    return scenario.cells(count, mean, squares)


def leaders(scores: Array) -> Array:
    """Shares that sum to 1 over the arms with the top score."""
    top = scores == scores.max(-1, keepdims=True)
    return ratio(top, top.sum(-1, keepdims=True))


def _chances(
    pooled: Pooled, options: SimulationOptions, batch: int, count: Array, rng: np.random.Generator
) -> Array:
    target = pooled.target
    mixture, sign = pooled.posterior.mixture, 1 if options.goal == "highest" else -1
    if options.assignment == "thompson":
        draws = range(min(max(batch, 1), MOST_THOMPSON_DRAWS))
        chances = np.mean([leaders(sign * target.by_arm(mixture.draw(rng))) for _ in draws], 0)
    elif options.assignment == "ucb":
        z = special.ndtri(1 - 1 / count.sum(-1, keepdims=True))
        optimistic = sign * mixture.mean + z * np.sqrt(mixture.variance)
        if target.first_arm:
            # The control needs a bonus of its own, or it would never be explored.
            optimistic = sign * target.by_arm(mixture.mean) + z * target.observed.cells.se
        chances = leaders(optimistic)
    else:
        chances = leaders(sign * target.by_arm(mixture.mean))
        chances = (1 - options.epsilon) * chances + options.epsilon / count.shape[-1]
    return ratio(chances, chances.sum(-1, keepdims=True) * (1 + 1e-12))
