"""What sources say, before it is matched with an experiment's cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.errors import Note
from priorpool.experiment import Controls, FitRecord, Term
from priorpool.files import Origin
from priorpool.fingerprints import Fingerprint
from priorpool.labels import counted, listing
from priorpool.log import LeftOut, Log
from priorpool.measures import Measure
from priorpool.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

DIFFUSE, COMBINED = "diffuse", "combined"
NAMED, TREATMENT, CONTROL = 0, 1, 2
"""An arm's role: known only by its name, or by a convention such as metafor's."""

Kind = Literal["study", "pilot", "expert"]
NUMBERS = ("mean", "se", "sd", "n", "nu", "exposure")


@dataclass(frozen=True)
class Context:
    """What a source may need to know about the experiment it is pooled with."""

    by: tuple[str, ...] | None = None
    binary: bool | None = None
    control: str | None = None
    bounds: tuple[float, float] | None = None
    control_means: Mapping[tuple[str, ...], Mapping[Term, float]] = field(default_factory=dict)
    by_effects: bool | None = None
    measure: Measure | None = None
    counts: bool = False


@dataclass(frozen=True)
class Stated:
    """An expert's own quantiles beside those of the distribution fitted to them."""

    row: int
    probabilities: tuple[float, ...]
    values: tuple[float, ...]
    fitted: tuple[float, ...]
    distribution: str


@dataclass(frozen=True)
class Claims:
    """One row per source and cell, or per source and effect. Unknown numbers are NaN."""

    kind: Kind
    origin: Origin
    source: Categories
    arm: Categories
    role: Array
    effect: Array
    counted: Array  # the mean is a rate among n units
    mean: Array
    se: Array
    sd: Array
    n: Array
    nu: Array
    exposure: Array  # the mean is events over n; or without n, over this
    derivation: Categories
    place: Callable[[int], str]
    discount: Array
    prior_weight: Array
    groups: Mapping[str, Categories] = field(default_factory=dict)
    max_nu: float | None = None
    panel: str | None = None
    panel_weight: float = 1.0
    stated: tuple[Stated, ...] = ()
    controls: Mapping[tuple[str, tuple[str, ...]], Controls] = field(default_factory=dict)
    place_of_arm: Callable[[int], str | None] = lambda row: None

    def __len__(self) -> int:
        return len(self.mean)

    def arm_place(self, row: int) -> str:
        return self.place_of_arm(row) or self.place(row)

    def take(self, keep: Array) -> Claims:
        if keep.all():
            return self
        rows, renumbered = np.flatnonzero(keep), np.cumsum(keep) - 1
        arrays = (*NUMBERS, "role", "effect", "counted", "discount", "prior_weight")
        return replace(
            self,
            source=self.source.take(rows),
            arm=self.arm.take(rows),
            derivation=self.derivation.take(rows),
            groups={name: labels.take(rows) for name, labels in self.groups.items()},
            place=lambda index: self.place(rows[index]),
            place_of_arm=lambda index: self.place_of_arm(rows[index]),
            stated=tuple(
                replace(s, row=int(renumbered[s.row])) for s in self.stated if keep[s.row]
            ),
            **{name: getattr(self, name)[rows] for name in arrays},
        )


@dataclass(frozen=True)
class Claim:
    """One row of `Claims`, for importers that work a row at a time."""

    source: str
    arm: str
    group: Mapping[str, str]
    derivation: str
    place: str
    mean: float
    se: float = np.nan
    sd: float = np.nan
    n: float = np.nan
    nu: float = np.nan
    exposure: float = np.nan
    effect: bool = False
    counted: bool = False
    role: int = NAMED
    prior_weight: float = 1.0


def gather(kind: Kind, origin: Origin, rows: Sequence[Claim], discount: float) -> Claims:
    def column(name: str, dtype: type) -> Array:
        return np.array([getattr(row, name) for row in rows], dtype=dtype)

    names = dict.fromkeys(name for row in rows for name in row.group)
    return Claims(
        kind,
        origin,
        Categories.of(row.source for row in rows),
        Categories.of(row.arm for row in rows),
        column("role", int),
        column("effect", bool),
        column("counted", bool),
        *(column(name, float) for name in NUMBERS),  # type: ignore[arg-type]
        derivation=Categories.of(row.derivation for row in rows),  # type: ignore[misc]
        place=lambda index: rows[index].place,
        discount=np.full(len(rows), discount),
        prior_weight=column("prior_weight", float),
        groups={name: Categories.of(row.group.get(name) for row in rows) for name in names},
    )


class Part(Protocol):
    """The sources from one file. Its claims may depend on the experiment."""

    def claims(self, context: Context, log: Log) -> list[Claims]: ...


@dataclass(frozen=True)
class Sources:
    """Earlier evidence, from `read_studies`, `read_pilot` or `read_experts`. Join with `+`."""

    parts: tuple[Part, ...] = ()
    notes: tuple[Note, ...] = ()
    origins: tuple[Origin, ...] = ()
    fits: tuple[FitRecord, ...] = ()
    fingerprints: tuple[Fingerprint, ...] = ()
    samples: Mapping[tuple[str, ...], Array] = field(default_factory=dict)
    """Pilots' outcomes, by the keys of their source, arm and groups."""
    settings: tuple[tuple[str, Settings], ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    def __add__(self, other: Sources) -> Sources:
        if not isinstance(other, Sources):
            return NotImplemented
        return Sources(
            self.parts + other.parts,
            self.notes + other.notes,
            self.origins + other.origins,
            self.fits + other.fits,
            self.fingerprints + other.fingerprints,
            {**self.samples, **other.samples},
            self.settings + other.settings,
            self.left_out + other.left_out,
        )

    def __radd__(self, other: int) -> Sources:
        """Lets `sum` join a list of sources."""
        return self if other == 0 else NotImplemented

    def claims(self, context: Context, log: Log) -> list[Claims]:
        found = []
        for part in self.parts:
            with log.collecting():
                found.extend(part.claims(context, log))
        return [claims for claims in found if len(claims)]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(n for c in self.claims(Context(), Log()) for n in c.source.names))

    @property
    def table(self) -> pd.DataFrame:
        """What was read. ν needs the experiment's σ, so it is filled only where it was given."""
        return self._table(Context())

    def _table(self, context: Context) -> pd.DataFrame:
        import pandas as pd

        frames = [
            pd.DataFrame(
                {
                    "source": claims.source.texts(),
                    "kind": claims.kind,
                    "arm": claims.arm.texts(),
                    **{name: labels.texts() for name, labels in claims.groups.items()},
                    "about": np.where(claims.effect, "effect", "cell"),
                    **{name: getattr(claims, name) for name in NUMBERS[:-1]},
                    "derivation": claims.derivation.texts(),
                    **({} if np.isnan(claims.exposure).all() else {"exposure": claims.exposure}),
                    "where": [claims.place(index) for index in range(len(claims))],
                }
            )
            for claims in self.claims(context, Log())
        ]
        return (
            pd.concat(frames, ignore_index=True)
            if frames
            else pd.DataFrame(
                columns=["source", "kind", "arm", "about", *NUMBERS[:-1], "derivation", "where"]
            )
        )

    def __repr__(self) -> str:
        names = self.names
        return f"<{counted(len(names), 'source')}: {listing(names)}>"

    def _repr_html_(self) -> str:
        return self.table.to_html(max_rows=60, na_rep="", index=False)
