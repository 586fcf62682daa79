"""The options of simulations, plans and backtests."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from priorpool.settings import Label, Number, Positive, Settings, Several

Replications = Annotated[int, Field(ge=10, le=1_000_000)]
Seed = Annotated[int, Field(ge=0)]


class PaperOptions(Settings):
    replications: Replications = 1000
    seed: Seed = 0


class SimulationOptions(Settings):
    truth: dict[Label, Number] = Field(default_factory=dict)
    effect: Number | None = None
    n: Annotated[int, Field(ge=2)] | None = None
    sigma: Positive | None = None
    replications: Replications = 2000
    seed: Seed = 0
    redraw: bool = False
    bias: Number = 0.0
    assignment: Literal["fixed", "greedy", "thompson", "ucb"] = "fixed"
    epsilon: Annotated[Number, Field(ge=0, le=1)] = 0.1
    goal: Literal["highest", "lowest"] = "highest"


class PlanOptions(Settings):
    effect: Number | None = None
    power: Annotated[Number, Field(gt=0.05, lt=1)] = 0.8
    margin: Positive | None = None
    n: Annotated[int, Field(ge=1)] | dict[Label, Annotated[int, Field(ge=1)]] | None = None
    at: Annotated[tuple[Number, ...], Several] = ()
    ratio: Positive = 1.0
    calibrate: Annotated[Number, Field(gt=0, lt=0.5)] | None = None
    icc: Annotated[Number, Field(ge=0, lt=1)] | None = None
    cluster_size: Annotated[Number, Field(ge=1)] | None = None
    within_clusters: bool | None = None
    arm: Label | None = None
    baseline: Number | None = None
    sigma: Positive | None = None
    replications: Replications = 4000
    seed: Seed = 0


class BacktestOptions(Settings):
    splits: Replications = 200
    seed: Seed = 0
    sources: Annotated[int, Field(ge=1)] | None = None
    shift: Number = 0.0
    measures: bool = False
