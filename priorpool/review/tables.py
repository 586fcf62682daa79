"""The meta-analyses as data frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.review.starting_prior import starting_priors
from priorpool.review.topics import FEWEST_FOR_FUNNEL, Topic, topics

Row = dict[str, Any]
MOST_LEFT_OUT = 200
SUSPECT = 0.1  # Egger's test has little power, so this is its usual level
TABLES = ("summary", "studies", "leave_one_out", "asymmetry", "priors")
_ENDS = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class Review:
    analysis: Analysis
    by_group: bool = True

    @cached_property
    def topics(self) -> list[Topic]:
        analysis = self.analysis
        if np.isnan(analysis.observed.sigma).any():  # standard errors need no σ, so any will do
            analysis = replace(analysis, model=analysis.model.altered(sigma=1.0))
            analysis = analysis.with_cells(analysis.experiment.cells)
        return topics(analysis, self.by_group)

    @cached_property
    def about(self) -> str:
        """What leads: effects, if any study has one."""
        return "effect" if any(t.about == "effect" and t.studies for t in self.topics) else "cell"

    @cached_property
    def summary(self) -> pd.DataFrame:
        more = (
            "tau tau_lower tau_upper i_squared q q_p hartung_lower hartung_upper "
            "prediction_lower prediction_upper scale"
        )
        return self._frame(_summary, f"method studies estimate se lower upper {more}")

    @cached_property
    def studies(self) -> pd.DataFrame:
        return self._frame(
            self._studies, "source kind estimate se lower upper weight common_weight"
        )

    @cached_property
    def leave_one_out(self) -> pd.DataFrame:
        return self._frame(self._left_out, "source estimate se lower upper tau")

    @cached_property
    def asymmetry(self) -> pd.DataFrame:
        return self._frame(_asymmetry, "t p limit")

    @cached_property
    def priors(self) -> pd.DataFrame:
        return starting_priors(self.analysis)

    def _frame(self, rows_of: Callable[[Topic], Iterator[Row]], names: str) -> pd.DataFrame:
        found = [(topic, row) for topic in self.topics for row in rows_of(topic)]
        group, arm = (
            np.array([getattr(t, name) for t, _ in found], dtype=int) for name in ("group", "arm")
        )
        columns: Row = {"about": [topic.about for topic, _ in found]}
        columns |= {name: [row.get(name, np.nan) for _, row in found] for name in names.split()}
        frame = frames.labelled(self.analysis.layout, group, arm, columns)
        if self.analysis.measure.is_ratio and "lower" in frame:
            for name, key in zip(("ratio", "ratio_lower", "ratio_upper"), _ENDS, strict=True):
                frame[name] = np.exp(frame[key].astype(float).where(frame["about"] == "effect"))
        return frame

    def _studies(self, topic: Topic) -> Iterator[Row]:
        lineup, between = self.analysis.lineup, topic.meta.tau_squared if topic.studies else 0
        weights = [topic.is_data / (topic.variance + extra) for extra in (between, 0)]
        shares = [np.where(topic.is_data, w / (w.sum() or 1), np.nan) for w in weights]
        for at, source in enumerate(topic.source.tolist()):
            named = {"source": lineup.names[source], "kind": str(lineup.kinds[source])}
            figures = _figures(topic, topic.estimate[at], np.sqrt(topic.variance[at]))
            yield named | figures | {"weight": shares[0][at], "common_weight": shares[1][at]}

    def _left_out(self, topic: Topic) -> Iterator[Row]:
        if topic.about != self.about:
            return
        heaviest = np.argsort(topic.meta.variance, kind="stable")[
            : MOST_LEFT_OUT * (topic.studies > 2)
        ]
        for at in np.sort(heaviest).tolist():
            rest, name = (
                topic.meta.without(at),
                self.analysis.lineup.names[topic.source[topic.is_data][at]],
            )
            yield {"source": name, "tau": rest.tau_squared**0.5} | _figures(topic, *rest.random)


def _figures(topic: Topic, mean: float, se: float) -> Row:
    values = topic.unlinked(np.array([mean, *topic.meta.wald(mean, se)])).tolist()
    return dict(zip(_ENDS, values, strict=True)) | {"se": float(se * topic.slope(mean))}


def _summary(topic: Topic) -> Iterator[Row]:
    if not topic.studies:
        return
    meta = topic.meta
    shared = {
        "studies": topic.studies,
        "q": meta.q,
        "q_p": meta.q_p,
        "i_squared": meta.i_squared,
        "scale": topic.link,
    }
    yield {"method": "common"} | shared | _figures(topic, *meta.common)
    ends: Row = {
        "tau": meta.tau_interval,
        "hartung": topic.unlinked(np.array(meta.knapp_hartung)),
        "prediction": topic.unlinked(np.array(meta.prediction)),
    }
    spread = {
        f"{name}_{end}": float(pair[at])
        for name, pair in ends.items()
        for at, end in enumerate(_ENDS[1:])
    }
    tau = meta.tau_squared**0.5 if meta.freedom else np.nan
    yield {"method": "random", "tau": tau} | shared | spread | _figures(topic, *meta.random)


def _asymmetry(topic: Topic) -> Iterator[Row]:
    if (
        topic.about == "effect"
        and topic.studies >= FEWEST_FOR_FUNNEL
        and (test := topic.meta.egger)
    ):
        yield dict(vars(test))
