"""Backtest on real multi-site experiments: mean squared error of the effect over own data's.

Half of a site is the new experiment and its other half scores it. The sources are whole other
sites, 3 of them or all, and again with their effects shifted by 3 and by 8 standard errors.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

import priorpool as pp
from priorpool.design import backtesting
from priorpool.design.options import BacktestOptions
from priorpool.log import Log, no_progress
from priorpool.pooling.combined import DEFAULT_TUNING, Tuning

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
FEWEST_PER_ARM = 16
CHOSEN = "by effects, combined"
CONDITIONS = [(sources, shift) for shift in (0, 3, 8) for sources in (3, None)]


def experiments(folder: Path) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    """A name, a table with `site` and `arm`, and its outcome if it has a row per unit."""
    for kind in ("continuous", "binary"):
        for name, table in pd.read_csv(folder / f"ml1_site_{kind}.csv").groupby("experiment"):
            yield f"Many Labs 1: {name}", table.drop(columns="experiment"), None
    for path in sorted(folder.glob("ml2_*.csv")):
        yield f"Many Labs 2: {path.stem.split('_')[1]}", pd.read_csv(path), "y"
    stroke = pd.read_csv(folder / "ist_stroke.csv").rename(
        columns={"country": "site", "aspirin": "arm"}
    )
    yield "Stroke trial: aspirin", stroke, "dead_or_dependent_6m"


def load(table: pd.DataFrame, outcome: str | None) -> pp.Result:
    """The first site stands in as the new data; a backtest uses only its arms."""
    if outcome:
        table = table.dropna(subset=outcome)
        smallest = table.groupby(["site", "arm"]).size().unstack(fill_value=0).min(axis=1)
        table = table[table["site"].map(smallest) >= FEWEST_PER_ARM]
        sources = pp.read_pilot(table, outcome=outcome, split="site")
    else:
        table = table.assign(sd=table["sd"].where(table["sd"] > 0)) if "sd" in table else table
        sources = pp.read_studies(table)
    first = table[table["site"] == table["site"].iloc[0]]
    return pp.pool(first, sources, outcome=outcome, control=first["arm"].iloc[0])


def score(job: tuple[str, pd.DataFrame, str | None, Tuning, int, bool]) -> list[tuple[object, ...]]:
    name, table, outcome, tuning, splits, quick = job
    loaded = load(table, outcome)._loaded
    analysis, rows = replace(loaded.analysis, tuning=tuning), []
    quickly = (backtesting.SHRUNK, CHOSEN, CHOSEN + backtesting.SAFE)
    every = (backtesting.FULL, backtesting.SHRUNK, *backtesting.POOLING, quickly[-1])
    runs = [(None, quickly if quick else every)]
    for cap, methods in runs if quick else [*runs, (1.1, (CHOSEN,)), (1.25, (CHOSEN,))]:
        capped = replace(analysis, model=analysis.model.altered(max_risk=cap))
        for sources, shift in CONDITIONS:
            options = BacktestOptions(splits=splits, sources=sources, shift=shift)
            found = backtesting.backtest(
                capped, loaded.sources, options, Log(), no_progress, methods
            )["methods"]
            for method, ratio in zip(found["method"], found["mse_ratio"], strict=True):
                label = f"{method}, max_risk {cap}" if cap else method
                rows.append((name, label, f"{sources or 'all'}, shift {shift}", ratio))
    return rows


def markdown(table: pd.DataFrame) -> str:
    lines = [["", *table.columns], ["---", *["--:"] * table.shape[1]]]
    lines += [[name, *(f"{value:.2f}" for value in row)] for name, row in table.iterrows()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--splits", type=int, default=200)
    parser.add_argument("--quick", action="store_true", help="only the methods with a target")
    for name, default in vars(DEFAULT_TUNING).items():
        parser.add_argument(
            f"--{name}", type=float, default=default, help="tuning of the combined source"
        )
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error(f"{options.data} is missing; docs/performance.md lists the files it needs")
    tuning = Tuning(**{name: getattr(options, name) for name in vars(DEFAULT_TUNING)})
    jobs = [
        (*experiment, tuning, options.splits, options.quick)
        for experiment in experiments(options.data)
    ]
    with ProcessPoolExecutor() as workers:
        rows = [row for found in workers.map(score, jobs) for row in found]
    frame = pd.DataFrame(rows, columns=["experiment", "method", "condition", "ratio"])
    print(f"Mean over {len(jobs)} experiments\n")
    print(markdown(frame.pivot_table("ratio", "method", "condition", sort=False)))
    print(f"{CHOSEN}, by experiment\n")
    print(
        markdown(
            frame[frame["method"] == CHOSEN].pivot_table(
                "ratio", "experiment", "condition", sort=False
            )
        )
    )


if __name__ == "__main__":
    main()
