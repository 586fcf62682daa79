"""Arguments and flags that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., None]

project_argument = click.argument("project", default=".", metavar="[PROJECT]")
json_flag = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, unrounded."
)
all_flag = click.option("--all", "all_rows", is_flag=True, help="Do not shorten long tables.")
force_flag = click.option("--force", is_flag=True, help="Replace the output file if it exists.")
seed_option = click.option(
    "--seed", type=int, default=0, show_default=True, help="Seed of the random draws."
)
sigma_option = click.option(
    "--sigma", type=float, help="The outcome's SD, if not the sources' or the data's."
)

measure_option = click.option(
    "--measure", metavar="NAME", help="MD, RD, SMD, OR, RR, ROM, IRR or HR. [default: a difference]"
)
_QUICK_LOOK = (
    click.argument("project", required=False),
    click.option("--data", metavar="FILE", help="The new experiment, instead of a project."),
    click.option(
        "--outcome", metavar="COLUMN", help="Leave out if the data have one summary row per cell."
    ),
    click.option("--arm", metavar="COLUMN", help="[default: arm]"),
    click.option("--control", metavar="ARM", help="The arm that effects are measured against."),
    click.option("--by", metavar="COLUMN", multiple=True, help="A grouping column; repeatable."),
    click.option(
        "--adjust",
        "controls",
        metavar="COLUMN",
        multiple=True,
        help="A baseline control; repeatable.",
    ),
    click.option(
        "--strata", metavar="COLUMN", multiple=True, help="Blocks within which arms were assigned."
    ),
    click.option("--exposure", metavar="COLUMN", help="With a count: the time at risk."),
    click.option(
        "--time", metavar="COLUMN", help="With an event: when it came, or follow-up ended."
    ),
    click.option("--cluster", metavar="COLUMN", help="The unit of assignment, if not the row."),
    click.option("--studies", metavar="FILE", multiple=True, help="Past studies; repeatable."),
    click.option(
        "--pilot", metavar="FILE", multiple=True, help="Unit-level pilot data; repeatable."
    ),
    click.option("--experts", metavar="FILE", multiple=True, help="Experts' answers; repeatable."),
    click.option(
        "--borrow", type=click.Choice(["cells", "effects"]), help="What to pool. [default: cells]"
    ),
    measure_option,
)


def project_or_quick_look(command: Command) -> Command:
    """Passes `project`: a path, or the settings that the quick-look flags stand for."""

    @functools.wraps(command)
    def with_project(project: str | None, **given: Any) -> None:
        flags = (
            "data",
            "outcome",
            "arm",
            "control",
            "by",
            "controls",
            "strata",
            "cluster",
            "exposure",
            "time",
        )
        experiment = {name: given.pop(name) for name in flags}
        files = {
            section: given.pop(flag)
            for section, flag in (("studies",) * 2, ("pilots", "pilot"), ("experts",) * 2)
        }
        model = {name: value for name in ("borrow", "measure") if (value := given.pop(name))}
        if not any((*experiment.values(), *files.values(), model)):
            return command(project or ".", **given)
        only_measure = model.keys() == {"measure"} and not any(
            (*experiment.values(), *files.values())
        )
        if only_measure and "measure" in inspect.signature(command).parameters:
            return command(project or ".", **model, **given)
        if project or not (experiment["data"] or any(files.values())):
            raise click.UsageError(
                "Give either a project, or --data or --studies with the other quick-look flags."
            )
        experiment["file"] = experiment.pop("data")
        settings = {
            "experiment": {name: value for name, value in experiment.items() if value},
            "model": model,
            **{section: [{"file": file} for file in names] for section, names in files.items()},
        }
        return command(settings, **given)

    return functools.reduce(
        lambda wrapped, option: option(wrapped), reversed(_QUICK_LOOK), with_project
    )


def pairs(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    """For repeatable NAME=VALUE options."""
    if any("=" not in value for value in values):
        raise click.BadParameter(f"write each as {parameter.metavar}.")
    return dict(value.rsplit("=", 1) for value in values)


def given(**options: Any) -> dict[str, Any]:
    """Those that were set, so that the library's defaults are the only ones."""
    return {name: value for name, value in options.items() if value is not None}
