"""Sources ranked by external validity across cells."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from priorpool.labels import listing
from priorpool.pooling.pooled import CONFLICT_LEVEL, Pooled


def rank_sources(pooled: Pooled) -> pd.DataFrame:
    """`shared_ev` and `rank` use only cells that all sources in a `set` cover.

    There is one set, unless no cell is common to all; then there is one per pattern of cover.
    """
    target, posterior = pooled.target, pooled.posterior
    used = pooled.prior.informative & (target.n > 0)[..., None]
    group, unit, slot = np.nonzero(used)
    numbers, source = np.unique(target.source[group, slot], return_inverse=True)
    count = len(numbers)
    # With controls, a group's arms share one EV, which must be counted once.
    place = group if target.joint else group * used.shape[1] + unit
    _, once = np.unique(place * count + source, return_index=True)
    ev, ev_place, ev_source = posterior.ev[used][once], place[once], source[once]
    common = (np.bincount(ev_place) == count)[ev_place] if count else np.zeros(0, dtype=bool)
    sets = np.ones(count, dtype=int)
    if not common.any():
        common = ~common
        order = np.argsort(ev_source, kind="stable")
        covers = np.split(ev_place[order], np.cumsum(np.bincount(ev_source))[:-1])[:count]
        patterns: dict[bytes, int] = {}
        sets = np.array(
            [patterns.setdefault(c.tobytes(), len(patterns) + 1) for c in covers], dtype=int
        )
    conflicts = defaultdict(list)
    for at in np.flatnonzero(pooled.conflict_p[used] < CONFLICT_LEVEL):
        conflicts[source[at]].append(at)
    cells = np.bincount(source, minlength=count)
    frame = pd.DataFrame(
        {
            "source": [target.slots.names[number] for number in numbers],
            "set": sets,
            "shared_ev": np.bincount(ev_source, ev * common, count),
            "shared_cells": np.bincount(ev_source[common], minlength=count),
            "total_ev": np.bincount(ev_source, ev, count),
            "cells": cells,
            "mean_weight": np.bincount(source, posterior.averaged.weight[used], count) / cells,
            "conflicts": np.array([len(conflicts[at]) for at in range(count)], dtype=int),
            "conflicts_in": [
                listing((target.name(group[i], unit[i]) for i in conflicts[at]), 4).replace(
                    "), ", "); "
                )
                for at in range(count)
            ],
        }
    )
    frame = frame.sort_values(
        ["set", "shared_ev"], ascending=[True, False], kind="stable", ignore_index=True
    )
    frame.insert(1, "rank", frame.groupby("set").cumcount() + 1)
    return frame
