"""Coverage of the own-data and safe 95% intervals in the designs that people run.

Each trial is drawn row by row and read as a user's would be. Its one source is as precise as the
trial, and is right, or off by 2.5 or 5 standard errors.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import priorpool as pp
from priorpool.diagnostics.safe import effect_interval

BIASES = np.array([0, 2.5, 5])
Rng = np.random.Generator


@dataclass(frozen=True)
class Design:
    draw: Callable[[Rng], dict[str, Any]]
    settings: dict[str, Any] = field(default_factory=dict)
    effect: float = 0.0


def villages(rng: Rng, sizes: Any, treated: Any, block: int = 1) -> dict[str, Any]:
    village = np.repeat(np.arange(len(treated)), sizes)
    level = rng.normal(0, 0.4, len(treated))[village] + np.sin(village // block) * (block > 1)
    y = level + rng.normal(size=len(village))
    return {"village": village, "block": village // block, "arm": treated[village], "y": y}


def alternate(count: int) -> np.ndarray:
    return np.arange(count) % 2


def unequal_strata(rng: Rng) -> dict[str, Any]:
    """Effects of -1, 0, 0 and 1, in strata of one size with 10% to 70% treated."""
    block = np.repeat(np.arange(4), 60)
    arm = (np.tile(np.arange(60), 4) < np.array([6, 18, 42, 30])[block]) * 1
    y = block + arm * np.array([-1, 0, 0, 1])[block] + rng.normal(size=240)
    return {"block": block, "arm": arm, "y": y}


def small_strata(rng: Rng) -> dict[str, Any]:
    block = np.repeat(np.arange(20), 6)
    arm = (np.tile(np.arange(6), 20) <= block % 3) * 1
    return {"block": block, "arm": arm, "y": block % 3 + rng.normal(size=120) * (1 + arm / 2)}


def within_clusters(rng: Rng) -> dict[str, Any]:
    found = villages(rng, 20, np.zeros(20, dtype=int))
    arm = alternate(400)
    return found | {"arm": arm, "y": found["y"] + arm * rng.normal(0, 0.3, 20)[found["village"]]}


def two_arms(rng: Rng, control: int, treated: int, sd: float = 1) -> dict[str, Any]:
    arm, x = np.repeat([0, 1], [control, treated]), rng.normal(size=control + treated)
    y = x / 2 + rng.normal(size=len(x)) * np.where(arm, sd, 1)
    return {"arm": arm, "x": x, "y": y, "w": rng.lognormal(0, 1, len(x))}


def rare(rng: Rng) -> dict[str, Any]:
    return two_arms(rng, 150, 50) | {"y": rng.binomial(1, np.repeat([0.01, 0.07], [150, 50]))}


def rare_clustered(rng: Rng) -> dict[str, Any]:
    found, rates = villages(rng, 25, alternate(30)), np.where(alternate(30), 0.06, 0.03)
    risk = rng.beta(19 * rates, 19 * (1 - rates))
    return found | {"y": rng.binomial(1, risk[found["village"]])}


def counts(rng: Rng, shape: float) -> dict[str, Any]:
    """Gamma-Poisson, over unequal exposures. The smaller the shape, the more overdispersed."""
    arm, years = alternate(160), rng.uniform(0.5, 2, 160)
    rate = np.where(arm, 1.2, 2) * rng.gamma(shape, 1 / shape, 160)
    return {"arm": arm, "years": years, "y": rng.poisson(rate * years)}


def survival(rng: Rng) -> dict[str, Any]:
    arm = alternate(120)
    event, end = rng.exponential(1 / np.where(arm, 0.6, 1)), rng.uniform(0, 3, 120)
    return {"arm": arm, "years": np.minimum(event, end), "y": (event < end) * 1}


def rates(rng: Rng) -> dict[str, Any]:
    return {"arm": alternate(120), "y": rng.binomial(1, np.where(alternate(120), 0.15, 0.3))}


def skewed(rng: Rng) -> dict[str, Any]:
    return {"arm": alternate(80), "y": rng.gamma(3, np.where(alternate(80), 0.6, 1))}


def shifted(rng: Rng) -> dict[str, Any]:
    return {"arm": alternate(50), "y": rng.normal(alternate(50) / 2)}


CLUSTERED = {"cluster": "village"}
DESIGNS = {
    "20 village pairs": Design(
        lambda r: villages(r, 20, alternate(40), 2), CLUSTERED | {"strata": "block"}
    ),
    "The same, pairs as a control": Design(
        lambda r: villages(r, 20, alternate(40), 2),
        CLUSTERED | {"controls": "block", "categorical": "block"},
    ),
    "20 pairs of 5 to 60 people": Design(
        lambda r: villages(r, r.integers(5, 61, 40), alternate(40), 2),
        CLUSTERED | {"strata": "block"},
    ),
    "Strata with 10% to 70% treated": Design(unequal_strata, {"strata": "block"}),
    "20 strata of 6, with 1 to 3 treated": Design(small_strata, {"strata": "block"}),
    "3 treated clusters of 30": Design(
        lambda r: villages(r, 15, (np.arange(30) < 3) * 1), CLUSTERED
    ),
    "40 clusters of very unequal size": Design(
        lambda r: villages(r, np.ceil(r.lognormal(2.5, 1, 40)).astype(int), alternate(40)),
        CLUSTERED,
    ),
    "Randomised within 20 clusters": Design(within_clusters, CLUSTERED),
    "Very unequal weights": Design(lambda r: two_arms(r, 150, 150), {"weights": "w"}),
    "9 noisy units against 100": Design(lambda r: two_arms(r, 100, 9, 2.2)),
    "3 noisy units against 100": Design(lambda r: two_arms(r, 100, 3, 2.2)),
    "20 noisy units against 60, with a control": Design(
        lambda r: two_arms(r, 60, 20, 2), {"controls": "x"}
    ),
    "1% against 7%, with a control": Design(rare, {"controls": "x"}, 0.06),
    "3% against 6% in 30 clusters": Design(rare_clustered, CLUSTERED, 0.03),
    "SMD, 25 per arm": Design(shifted, {"measure": "SMD"}, 0.5),
    "ROM, skewed, 40 per arm": Design(skewed, {"measure": "ROM"}, np.log(0.6)),
    "RR, 60 per arm": Design(rates, {"measure": "RR"}, np.log(0.5)),
    "OR, 60 per arm": Design(rates, {"measure": "OR"}, np.log(0.15 / 0.85 * 0.7 / 0.3)),
    "IRR, Poisson": Design(
        lambda r: counts(r, 1e6), {"measure": "IRR", "exposure": "years"}, np.log(0.6)
    ),
    "IRR, overdispersed": Design(
        lambda r: counts(r, 0.7), {"measure": "IRR", "exposure": "years"}, np.log(0.6)
    ),
    "HR, 60 per arm": Design(survival, {"measure": "HR", "time": "years"}, np.log(0.6)),
}


def coverage(name: str, draws: int) -> tuple[float, np.ndarray, float]:
    """Of the own-data interval; of the safe one at each bias; and how often there is a warning."""
    design, rng, found = DESIGNS[name], np.random.default_rng(0), []
    trials = [pd.DataFrame(design.draw(rng)) for _ in range(draws)]
    trials = [trial for trial in trials if trial["y"].any()]  # one without any event is refused
    settings = {"outcome": "y", "borrow": "effects", **design.settings}
    se = np.median([pp.pool(trial, **settings).effects["own_se"][0] for trial in trials[:20]])
    measure = settings.get("measure", "effect")
    header = measure if measure in ("effect", "SMD") else f"log {measure}"
    row = {"study": "past", "arm": 1, header: [design.effect], "se": se}
    source = pp.read_studies(pd.DataFrame(row))
    for trial in trials:
        result = pp.pool(trial, source, **settings)
        target = result._results.analysis.target
        moved = replace(target.grid, mean=target.grid.mean + se * BIASES[:, None, None, None])
        biased = replace(target, grid=moved)
        ends = target.own.interval(0.95), effect_interval(biased, biased.prior)
        held = ((low <= design.effect) & (design.effect <= high) for low, high in ends)
        warned = any(note.code.startswith("few-") for note in result.notes)
        found.append([*np.concatenate([h.ravel() for h in held]), warned])
    own, *safe, warned = np.mean(found, 0)
    return own, np.array(safe), warned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--only", default="", help="A pattern for the designs' names.")
    options = parser.parse_args()
    names = [name for name in DESIGNS if re.search(options.only, name)]
    print("| Design | Own | Safe, if right | Safe, if biased | Warned |\n|---|--:|--:|--:|--:|")
    with ProcessPoolExecutor() as workers:
        results = workers.map(coverage, names, [options.draws] * len(names))
        for name, (own, safe, warned) in zip(names, results, strict=True):
            figures = f"{own:.1%} | {safe[0]:.1%} | {safe[1:].min():.1%} | {warned:.0%}"
            print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
