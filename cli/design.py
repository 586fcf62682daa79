"""The commands that help decide whether to borrow."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click

import priorpool as pp

from .options import all_flag, given, json_flag, pairs, project_argument, seed_option, sigma_option
from .output import emit, progress_bar, save, wrote


@click.command()
@project_argument
@click.option("--paper", is_flag=True, help="Reproduce the simulations of Finan and Pouzo (2026).")
@click.option("-o", "--output", metavar="DIR", help="With --paper, save its figures here.")
@click.option("--effect", type=float, help="The true effect of each arm against the control.")
@click.option(
    "--truth",
    metavar="ARM=VALUE",
    multiple=True,
    callback=pairs,
    help="An arm's true mean or rate; repeatable.",
)
@click.option("--n", type=int, help="Units per arm. [default: as in the new data]")
@sigma_option
@click.option(
    "--redraw", is_flag=True, default=None, help="Redraw the sources around the truth each time."
)
@click.option("--bias", type=float, help="Add this to the sources' effects; for a ratio, multiply.")
@click.option(
    "--assignment",
    type=click.Choice(["fixed", "greedy", "thompson", "ucb"]),
    help="[default: fixed]",
)
@click.option("--epsilon", type=float, help="How often greedy assignment explores. [default: 0.1]")
@click.option(
    "--goal", type=click.Choice(["highest", "lowest"]), help="Which arm is best. [default: highest]"
)
@click.option("--replications", type=int, help="[default: 2000; 1000 with --paper]")
@seed_option
@json_flag
@all_flag
def simulate(
    project: str, paper: bool, output: str | None, as_json: bool, all_rows: bool, **options: Any
) -> None:
    """Simulate bias, RMSE, coverage and power."""
    options = given(**options | {"truth": options["truth"] or None})
    misplaced = (
        sorted(options.keys() - {"replications", "seed"}) if paper else ["output"] * bool(output)
    )
    if misplaced:
        raise click.UsageError(f"--{misplaced[0]} goes {'without' if paper else 'with'} --paper.")
    with progress_bar() as progress:
        found = (
            pp.simulate_paper(progress=progress, **options)
            if paper
            else pp.simulate(project, progress=progress, **options)
        )
    emit(found, as_json, all_rows)
    for name in ("errors", "boxes") if output else ():
        wrote(found.save_figure(Path(output or "") / f"{name}.png", name))


def _sizes(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> Any:
    return (
        values[0]
        if len(values) == 1 and "=" not in values[0]
        else pairs(context, parameter, values) or None
    )


class _SeveralValues(click.Command):
    """Lets `--at 0.1 0.2` and `--n a=20 b=40` stand for the option repeated."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        patterns, spelled = {"--at": r"-?[\d.]+(e-?\d+)?", "--n": r"[^-].*=\d+"}, list[str]()
        for word in args:
            if len(spelled) > 1 and re.fullmatch(patterns.get(spelled[-2], "(?!)"), word):
                spelled.append(spelled[-2])
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@click.command(cls=_SeveralValues)
@project_argument
@click.option("--effect", type=float, help="The true effect to plan for; a ratio as a ratio.")
@click.option("--power", type=float, help="[default: 0.8]")
@click.option("--precision", type=float, help="Aim at this margin of error instead of at power.")
@click.option("--margin", type=float, hidden=True)
@click.option(
    "--n",
    metavar="ARM=N",
    multiple=True,
    callback=_sizes,
    help="Evaluate these sizes; one for each arm.",
)
@click.option("--at", type=float, multiple=True, help="True control values to evaluate at.")
@click.option("--ratio", type=float, help="Units in the other arm per control unit. [default: 1]")
@click.option(
    "--calibrate",
    type=float,
    metavar="RATE",
    help="Set the rule's threshold for this worst type I error.",
)
@click.option("--icc", type=float, help="The intracluster correlation. [default: a pilot's]")
@click.option("--cluster-size", type=float, help="Units per cluster. [default: a pilot's]")
@click.option(
    "--within-clusters/--by-cluster", default=None, help="Whether each cluster holds both arms."
)
@click.option("--arm", help="The arm to compare with the control. [default: the first]")
@click.option(
    "--baseline", type=float, help="The control's mean or rate. [default: the sources' median]"
)
@sigma_option
@click.option("--replications", type=int, help="For finding sizes. [default: 4000]")
@seed_option
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    multiple=True,
    help="The plan as a report, or its plot as .png, .svg or .pdf.",
)
@json_flag
def plan(project: str, output: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Find the sample size, and a rule's type I error and power."""
    with progress_bar() as progress:
        found = pp.plan(project, progress=progress, **given(**options))
    emit(found, as_json)
    save(found, output)


@click.command()
@project_argument
@click.option(
    "--splits", type=int, help="Random halvings of each study. [default: 200; fewer if very large]"
)
@click.option("--sources", type=int, help="Draw this many other studies as sources. [default: all]")
@click.option("--shift", type=float, help="Bias the sources' effects by this many standard errors.")
@click.option("--measures", is_flag=True, help="Also compare the measures that suit the outcome.")
@seed_option
@json_flag
def backtest(project: str, as_json: bool, **options: Any) -> None:
    """Test borrowing on your own past studies."""
    with progress_bar() as progress:
        found = pp.backtest(project, progress=progress, **given(**options))
    emit(found, as_json)
