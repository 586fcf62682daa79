"""The settings of an analysis. They are immutable, and travel with the result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from priorpool.errors import InputError, Note
from priorpool.labels import label, listing, suggestion

PROJECT_FORMAT = 1


def _as_label(value: object) -> object:
    return value if isinstance(value, list | tuple | dict) else label(value)


def _as_tuple(value: object) -> object:
    if value is None:
        return ()
    several = hasattr(value, "__iter__") and not isinstance(value, str | Mapping)
    return tuple(value) if several else (value,)  # type: ignore[arg-type]


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Label = Annotated[str, BeforeValidator(_as_label)]
LabelList = Annotated[tuple[Label, ...], BeforeValidator(_as_tuple)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
MeasureName = Annotated[
    Literal["MD", "RD", "SMD", "OR", "RR", "ROM", "IRR", "HR"],
    BeforeValidator(lambda name: name.upper() if isinstance(name, str) else name),
]
Columns = dict[Label, Label | tuple[Label, ...] | dict[Label, Label]]
"""Each field's header; several headers, for `study` and `unused`; or an arm's own fields."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def altered(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class FileSettings(Settings):
    """How to read one table."""

    file: str | None = None
    sheet: LabelList = ()
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    missing: LabelList = ()
    keep_totals: bool = False
    where: dict[Label, LabelList] = {}
    exclude: dict[Label, LabelList] = {}
    fill_down: LabelList = ()
    guess: bool = True


class UnitSettings(FileSettings):
    """The columns of a table with one row per unit."""

    outcome: Label | None = None
    event: Label | None = None
    exposure: Label | None = None
    time: Label | None = None
    arm: Label = "arm"
    by: LabelList = ()
    controls: LabelList = ()
    categorical: LabelList = ()
    strata: LabelList = ()
    cluster: Label | None = None
    weights: Label | None = None
    errors: Literal["auto", "classical", "robust", "CR1"] = "auto"

    @model_validator(mode="after")
    def _one_kind_of_outcome(self) -> Self:
        if self.exposure and self.time:
            raise ValueError("exposure goes with a count and time with an event; keep one")
        return self


class ExperimentSettings(UnitSettings):
    control: Label | None = None
    order: Label | None = None
    columns: Columns = {}
    spread: Literal["sd", "se"] | None = None
    arms: LabelList = ()
    groups: dict[Label, LabelList] = {}
    description: str | None = None
    describe: dict[Label, str] = {}
    label: str | None = None
    unit: str | None = None
    bounds: tuple[float, float] | None = None

    model_config = ConfigDict(allow_inf_nan=True)

    @model_validator(mode="after")
    def _ordered_bounds(self) -> Self:
        if self.bounds and not self.bounds[0] < self.bounds[1]:
            raise ValueError("bounds should be [lowest, highest]")
        return self


class SourceSettings(FileSettings):
    name: Label | None = None
    arms: dict[Label, Label] = {}
    ignore_arms: LabelList = ()
    groups: dict[Label, dict[Label, Label]] = {}
    discount: Annotated[Number, Field(gt=0, le=1)] = 1.0
    prior_weight: Annotated[Number, Field(ge=0)] = 1.0


class StudySettings(SourceSettings):
    columns: Columns = {}
    arm: Label | None = None
    by: LabelList = ()
    spread: Literal["sd", "se"] | None = None
    interval_level: Annotated[Number, Field(gt=0, lt=1)] | None = None
    measure: Label | None = None
    unusable: Literal["stop", "skip"] = "stop"
    repeats: Literal["stop", "combine", "average"] = "stop"
    # Each of these is a number, or the header of a column of them.
    multiply: Number | str | None = None
    icc: Annotated[Number, Field(ge=0, le=1)] | str | None = None
    cluster_size: Annotated[Number, Field(ge=1)] | str | None = None

    @model_validator(mode="after")
    def _multiplies_by_something(self) -> Self:
        if self.multiply == 0:
            raise ValueError("multiply should not be 0")
        return self


class PilotSettings(SourceSettings, UnitSettings):
    split: Label | None = None
    columns: dict[Label, Label] = {}


class ExpertSettings(SourceSettings):
    columns: dict[Label, Label | tuple[Label, ...]] = {}
    unusable: Literal["stop", "skip"] = "stop"
    arm: Label | None = None
    group: dict[Label, Label] = {}
    by: LabelList = ()
    about: Literal["cells", "effects"] | None = None
    measure: MeasureName | None = None
    confidence: Annotated[Number, Field(gt=0, lt=100)] | None = None
    widen: Annotated[Number, Field(ge=1)] = 1.0
    max_nu: Positive | None = None
    panel: Literal["separate", "pool"] = "separate"
    calibration: str | None = None
    calibration_cutoff: Annotated[Number, Field(ge=0, lt=1)] = 0.0


class Model(Settings):
    family: Literal["auto", "gaussian", "binary", "count"] = "auto"
    measure: MeasureName | None = None
    borrow: Literal["cells", "effects"] = "cells"
    sigma: Positive | None = None
    precision: Literal["se", "count"] = "se"
    level: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    combined: bool = False
    tau_scale: Positive | None = None
    mean_prior: tuple[Number, Positive] | None = None
    control_sets: Literal["shared", "per-source"] = "shared"
    max_risk: Annotated[Number, Field(ge=1)] | None = None
    without: LabelList | None = None


class Diffuse(Settings):
    mean: Number | None = None
    nu: Positive = 1.0
    weight: Annotated[Number, Field(ge=0, le=1)] | None = None


Several = BeforeValidator(_as_tuple)


class Condition(Settings):
    """P(effect above, or below, a value) > `probability`. A ratio is written as a ratio."""

    above: Number | None = None
    below: Number | None = None
    probability: Annotated[Number, Field(gt=0, lt=1)]

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("each condition should have either above or below")
        return self

    @property
    def side(self) -> int:
        return 1 if self.below is None else -1

    @property
    def value(self) -> float:
        return (self.above if self.below is None else self.below) or 0.0


class Decision(Settings):
    """`planned` is each arm's final size, at an interim."""

    success: Annotated[tuple[Condition, ...], Several] = ()
    futility: Annotated[tuple[Condition, ...], Several] = ()
    planned: dict[Label, Annotated[int, Field(ge=1)]] = {}

    @property
    def rules(self) -> dict[str, tuple[Condition, ...]]:
        return {name: rule for name in ("success", "futility") if (rule := getattr(self, name))}


class ProjectSettings(Settings):
    format: int = PROJECT_FORMAT
    title: str | None = None
    experiment: ExperimentSettings = Field(default_factory=ExperimentSettings)
    model: Model = Field(default_factory=Model)
    diffuse: Diffuse = Field(default_factory=Diffuse)
    decision: Decision = Field(default_factory=Decision)
    studies: Annotated[tuple[StudySettings, ...], Several] = ()
    pilots: Annotated[tuple[PilotSettings, ...], Several] = ()
    experts: Annotated[tuple[ExpertSettings, ...], Several] = ()


SECTIONS: dict[str, type[Settings]] = {
    "experiment": ExperimentSettings,
    "model": Model,
    "diffuse": Diffuse,
    "decision": Decision,
    "studies": StudySettings,
    "pilots": PilotSettings,
    "experts": ExpertSettings,
}
AnySettings = TypeVar("AnySettings", bound=Settings)


def validate(
    kind: type[AnySettings], values: Mapping[str, Any], where: str | None = None
) -> AnySettings:
    """Build settings, turning every complaint into a message with a place and a remedy."""
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        # A setting that may take several forms fails once for each; the first says enough.
        details = {_setting_of(detail): detail for detail in reversed(error.errors())}
        notes = (_explain(kind, detail, where) for detail in reversed(details.values()))
        raise InputError(dict.fromkeys(notes)) from None


def _setting_of(detail: ErrorDetails) -> tuple[int | str, ...]:
    place = detail["loc"]
    inner = (at for at, part in enumerate(place) if isinstance(part, str) and part not in SECTIONS)
    return place[: next(inner, len(place)) + 1]


def _explain(kind: type[Settings], detail: ErrorDetails, where: str | None) -> Note:
    path = list(detail["loc"])
    if kind is ProjectSettings and path and path[0] in SECTIONS:
        section = str(path.pop(0))
        kind, heading = SECTIONS[section], f"[{section}]"
        if path and isinstance(path[0], int):
            heading = f"[[{section}]] number {int(path.pop(0)) + 1}"
        where = f"{where}, {heading}" if where else heading
    if kind is Decision and len(path) > 2 and path[0] != "planned":
        kind, path = Condition, path[2:]
    name = str(path[0]) if path else "this"
    if detail["type"] == "missing":
        return Note("error", "bad-setting", f"{name} is missing. Add it.", where)
    if detail["type"] == "extra_forbidden":
        return Note("error", "unknown-setting", _unknown(name, kind), where)
    reason = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not path:
        return Note("error", "bad-setting", f"{reason}.", where)
    message = f"{name} is {detail['input']!r}, but it {reason}."
    if detail["type"] == "literal_error":
        choices = [c for c in get_args(kind.model_fields[name].annotation) if isinstance(c, str)]
        message += suggestion(str(detail["input"]), choices)
    return Note("error", "bad-setting", message, where)


def _unknown(name: str, kind: type[Settings]) -> str:
    known = list(kind.model_fields)
    homes = [section for section, other in SECTIONS.items() if name in other.model_fields]
    hint = suggestion(name, known)
    if homes:
        hint = f" It belongs under {' or '.join(f'[{home}]' for home in homes)}.{hint}"
    return f'"{name}" is not a setting here.' + (hint or f" Use one of: {listing(known, 30)}.")
