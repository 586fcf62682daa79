"""Speed and memory, each beside its baseline in the same run."""

from __future__ import annotations

import argparse
import functools
import os
import platform
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import allocated_megabytes, invented_cells, process_megabytes, python, seconds

import priorpool as pp
from priorpool.design import paper
from priorpool.engine.mixture import interval
from priorpool.engine.models import pool_gaussian

CELLS, SOURCES, ROWS = 100_000, 11, 10_000_000
SAMPLED_CELLS = 200
LIGHT = "import pandas, scipy.special, rich.table"
METAFOR = """
suppressMessages(library(metafor)); set.seed(1)
fit <- function() blup(suppressWarnings(rma(rnorm(12, 0, 0.2), runif(12, 0.005, 0.05))))
invisible(fit())
cat(system.time(for (i in 1:{cells}) try(fit(), silent = TRUE))[["elapsed"]] / {cells})
"""


def row(
    work: str,
    measured: str,
    baseline: str,
    ratio: float,
    target: float | None,
    at_least: bool = False,
) -> None:
    met = target is None or (ratio >= target if at_least else ratio <= target)
    goal = (
        ""
        if target is None
        else f"{'≥' if at_least else '≤'} {target:g}{'' if met else ' **missed**'}"
    )
    print(
        f"| {work} | {measured} | {baseline} | {ratio:,.{0 if ratio > 30 else 2}f} | {goal} |",
        flush=True,
    )


def timed(
    work: str,
    job: Callable[[], object],
    name: str,
    baseline: Callable[[], object],
    target: float | None,
    repeats: int = 5,
) -> None:
    ours, theirs = seconds(job, baseline, repeats=repeats)
    row(work, f"{ours:.3g} s", f"{name}, {theirs:.3g} s", ours / theirs, target)


def pooled(data: pd.DataFrame, studies: pd.DataFrame) -> pp.Result:
    return pp.pool(data, pp.read_studies(studies), control="control", by="place")


def with_tables(data: pd.DataFrame, studies: pd.DataFrame) -> object:
    result = pooled(data, studies)
    return result.cells, result.weights, result.effects


def engine(folder: Path) -> None:
    from statsmodels.stats.meta_analysis import combine_effects

    data, studies = invented_cells(CELLS, SOURCES)
    target = pooled(data, studies)._results.analysis.target

    def alone() -> object:
        posterior = pool_gaussian(target.own.value, target.n, target.sigma, target.prior)
        return posterior.averaged.weight, posterior.mixture.mean, interval(posterior.mixture, 0.95)

    def by_statsmodels() -> None:
        rng = np.random.default_rng(0)
        with warnings.catch_warnings(action="ignore"):
            for _ in range(SAMPLED_CELLS):
                combine_effects(rng.normal(0, 0.2, 12), rng.uniform(0.005, 0.05, 12)).conf_int()

    ours, theirs = np.array(seconds(alone, by_statsmodels)) / [CELLS, SAMPLED_CELLS]
    work, measured = "Engine, 100,000 cells × 11 sources", f"{ours * 1e6:.1f} µs a cell"
    script = METAFOR.format(cells=SAMPLED_CELLS)
    in_r = (
        shutil.which("Rscript")
        and subprocess.run(["Rscript", "-e", script], capture_output=True, text=True).stdout
    )
    if in_r:
        row(work, measured, f"metafor, {float(in_r) * 1e6:,.0f} µs", float(in_r) / ours, 300, True)
    else:
        print(f"| {work} | {measured} | metafor is not installed | | |")
    row(work, measured, f"statsmodels, {theirs * 1e6:,.0f} µs", theirs / ours, None)

    def same_results() -> object:
        result = pooled(data, studies)
        return result.cells, result.weights

    timed("`pp.pool` on frames of that size: cells and weights", same_results, "engine", alone, 5)
    timed("The same, with 50,000 effects", lambda: with_tables(data, studies), "engine", alone, 5)


def write_rows(path: Path, count: int) -> list[str]:
    rng, size = np.random.default_rng(0), min(count, 1_000_000)
    labels = {
        "arm": rng.choice(["control", "drug"], size),
        "sex": rng.choice(["female", "male"], size),
    }
    header, body = (
        pd.DataFrame({**labels, "y": rng.normal(5, 1, size).round(4)})
        .to_csv(index=False)
        .split("\n", 1)
    )
    with path.open("w") as stream:
        stream.writelines([header, "\n", *[body] * (count // size)])
    return ["-m", "priorpool", "pool", "--data", str(path), "--outcome", "y", "--by", "sex"]


def large_file(folder: Path) -> None:
    command = write_rows(folder / "large.csv", ROWS)
    grouped = [
        "-c",
        f"import pandas; pandas.read_csv({command[4]!r}).groupby(['arm', 'sex']).y.agg(['size', "
        "'mean', 'std'])",
    ]
    timed("`pool` on a 10-million-row CSV", python(*command), "pandas", python(*grouped), 1)
    peak = process_megabytes(*command)
    row(
        "Its peak memory",
        f"{peak:.0f} MB",
        f"400 MB (pandas takes {process_megabytes(*grouped):.0f})",
        peak / 400,
        1,
    )


ROBUST_ROWS = """
import numpy as np, pandas as pd
rng, n = np.random.default_rng(0), 1_000_000
data = pd.DataFrame({"cluster": rng.integers(0, 1000, n), "stratum": rng.integers(0, 5000, n)})
data = data.assign(x=rng.normal(size=n), y=rng.normal(size=n), arm=data["cluster"] % 2)
"""


def robust_errors(folder: Path) -> None:
    import statsmodels.formula.api as smf

    exec(ROBUST_ROWS, made := {})
    data = made["data"]

    def baseline() -> object:
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": data["cluster"]}}
        return smf.ols("y ~ arm + x", data).fit(**clustered).bse

    for name, design in {
        "1,000 clusters": {"cluster": "cluster"},
        "5,000 strata": {"strata": "stratum"},
        "both, crossed": {"cluster": "cluster", "strata": "stratum"},
    }.items():
        settings = {"outcome": "y", "controls": "x", **design}
        job = functools.partial(lambda given: pp.pool(data, **given).effects, settings)
        work = f"CR2 errors on a million rows in {name}"
        timed(work, job, "statsmodels' CR1", baseline, 5 if len(design) == 1 else None, 3)
        script = f"{ROBUST_ROWS}import priorpool; priorpool.pool(data, **{settings}).effects"
        peak = process_megabytes("-c", script)
        row("Its peak memory", f"{peak:.0f} MB", "2,000 MB", peak / 2000, 1)


def commands(folder: Path) -> None:
    for example in ("bcg", "periodontal", "spondylitis"):
        pp.init_project(folder / example, example)
    light = python("-c", LIGHT)
    heavy = python("-c", "import statsmodels.formula.api, matplotlib.pyplot, openpyxl")
    timed(
        "`pool` on the spondylitis example",
        python("-m", "priorpool", "pool", folder / "spondylitis"),
        "light imports",
        light,
        1.8,
    )
    timed("`--help`", python("-m", "priorpool", "--help"), "light imports", light, 0.3)
    report = python(
        "-m", "priorpool", "report", folder / "periodontal", "-o", folder / "report.html"
    )
    timed("HTML report of the periodontal example", report, "heavy imports", heavy, 3, 3)
    result = pp.run(folder / "periodontal")
    (added,) = seconds(lambda: result.diagnose(max_leave_out=39).to_dict())
    row("Its diagnostics", f"{added:.2f} s", "1 s", added, 1)
    for example, effect, target in (("spondylitis", 0.3, 4), ("bcg", 0.6, 10)):
        planning = python("-m", "priorpool", "plan", folder / example, "--effect", str(effect))
        timed(f"`plan` on the {example} example", planning, "light imports", light, target, 2)
    for name, frame in zip(("data", "studies"), invented_cells(40, 100), strict=True):
        frame.to_csv(folder / f"{name}.csv", index=False)
    (large := folder / "large.toml").write_text(
        '[experiment]\nfile = "data.csv"\nby = "place"\n[[studies]]\nfile = "studies.csv"\n'
    )
    for command in (("plan", large, "--effect", "0.1"), ("backtest", large)):
        work = f"`{command[0]}` with 100 sources and 40 cells"
        timed(work, python("-m", "priorpool", *command), "light imports", light, 30, 1)
    invented_cells(2, 200)[1].to_csv(many := folder / "many.csv", index=False)
    review = ("-m", "priorpool", "evidence", "--studies", many)
    timed("`evidence` on 200 studies", python(*review), "light imports", light, 2, 3)
    timed(
        "Its HTML report", python(*review, "-o", folder / "many.html"), "heavy imports", heavy, 2, 2
    )


def documents(folder: Path) -> None:
    paper = Path(os.environ.get("PRIORPOOL_PAPER", "../shared/data/documents/bmj_leap.pdf"))
    if not paper.exists():
        print("| Listing a paper | set PRIORPOOL_PAPER to a PDF | | | |")
        return
    command = ("-m", "priorpool", "extract", paper)
    timed("Listing a 10-page paper", python(*command), "light imports", python("-c", LIGHT), 3)
    one = python(*command, "--table", "Table 3", "--row", "1")
    timed("Choosing a row of it", one, "light imports", python("-c", LIGHT), None)


def simulations(folder: Path) -> None:
    rng, sizes = np.random.default_rng(0), paper.SIZES * len(paper.STRENGTHS) * len(paper.MODELS)
    timed(
        "The paper's 45 settings × 1,000",
        pp.simulate_paper,
        "drawing normals",
        lambda: [rng.standard_normal((1000, n)) for n in sizes],
        2,
    )


def scaling(folder: Path) -> None:
    def reading_rows(count: int) -> Callable[[], object]:
        write_rows(folder / f"{count}.csv", count)
        return lambda: pp.pool(folder / f"{count}.csv", outcome="y", by="sex")

    def reading(cells: int, sources: int) -> Callable[[], object]:
        invented_cells(cells, sources)[1].to_csv(
            path := folder / f"{cells}x{sources}.csv", index=False
        )
        return lambda: pp.read_studies(path)

    def pooling(cells: int, sources: int) -> Callable[[], object]:
        frames = invented_cells(cells, sources)
        return lambda: with_tables(*frames)

    def diagnosing(cells: int, sources: int) -> Callable[[], object]:
        frames = invented_cells(cells, sources)
        return lambda: pooled(*frames).diagnose().to_dict()

    pairs = {
        "Reading, 1 to 10 million rows": (reading_rows(ROWS // 10), reading_rows(ROWS)),
        "Reading, 10,000 to 100,000 cells": (reading(10_000, 11), reading(100_000, 11)),
        "Reading, 1,000 to 10,000 sources": (reading(40, 1000), reading(40, 10_000)),
        "Pooling, 10,000 to 100,000 cells": (pooling(10_000, 11), pooling(100_000, 11)),
        "Pooling, 10 to 100 sources": (pooling(200, 10), pooling(200, 100)),
        "Pooling, 100 to 1,000 sources": (pooling(40, 100), pooling(40, 1000)),
        "Diagnosing, 20 to 200 cells": (diagnosing(20, 11), diagnosing(200, 11)),
        "Diagnosing, 10 to 100 sources": (diagnosing(4, 10), diagnosing(4, 100)),
        "Diagnosing, 100 to 1,000 sources": (diagnosing(4, 100), diagnosing(4, 1000)),
    }
    for work, jobs in pairs.items():
        small, large = seconds(*jobs, repeats=2)
        row(f"{work}: time", f"{large:.3g} s", f"{small:.3g} s", large / small, 12)
        small, large = map(allocated_megabytes, jobs)
        row(f"{work}: memory", f"{large:.0f} MB", f"{small:.0f} MB", large / small, 12)


PARTS = {
    part.__name__: part
    for part in (engine, large_file, robust_errors, commands, documents, simulations, scaling)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of: {', '.join(PARTS)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"numpy {np.__version__}, pandas {pd.__version__}\n"
    )
    print("| Work | Measured | Baseline | Ratio | Target |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().parts:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
