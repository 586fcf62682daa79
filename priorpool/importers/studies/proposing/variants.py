"""The ways in which a table's columns could make up a result for each arm."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.vocabulary import EARLIER, LOCATIONS, OF_MEDIANS, PER_ARM, TIMES

Context = frozenset[str]
Fields = dict[str, list[Candidate]]
"""More than one candidate for a field is a question."""

_SERVING = [
    name for name in dict.fromkeys(PER_ARM.values()) if name not in (*LOCATIONS, "exposure")
]
_OF_COUNTS = ("n", "nonevents", "exposure", "clusters", "cluster_size", "nu")
_UNIT = re.compile(r"[(\[（][^()\[\]]*[)\]）]\s*$")


@dataclass(frozen=True)
class Variant:
    """One outcome at one time. It is `sure` if its headers name the statistics."""

    arms: dict[str, Fields] = field(default_factory=dict)
    context: Context = frozenset()
    sure: bool = True

    @property
    def leading(self) -> list[Candidate]:
        """The first column of results in each arm."""
        return [
            next(fields[name][0] for name in (*LOCATIONS, "effect") if name in fields)
            for fields in self.arms.values()
        ]

    @property
    def columns(self) -> list[Candidate]:
        return [found[0] for fields in self.arms.values() for found in fields.values()]

    @property
    def precise(self) -> bool:
        return all(
            fields.keys() - {*LOCATIONS, "effect", *["n"] * ("effect" in fields)}
            or any(c[0].contents.compound for c in fields.values())
            for fields in self.arms.values()
        )

    @property
    def has_spread(self) -> bool:
        return all({"sd", "se", "spread"} & fields.keys() for fields in self.arms.values())

    @property
    def has_own_spread(self) -> bool:
        """One whose header names this outcome."""
        spreads = [c for c in self.columns if c.field in ("sd", "se")]
        return bool(spreads) and all(c.context for c in spreads)

    @property
    def describes_the_sample(self) -> bool:
        """Such as a mean age, or the share of women."""
        shares = all(c.field in ("percent", "rate") for c in self.leading)
        return bool(self.context & EARLIER or (shares and self.context))


def named_variants(found: Sequence[Candidate]) -> list[Variant]:
    """Those whose headers say where the results are."""
    located = [c for c in found if c.field in LOCATIONS]
    if len({c.arm for c in located} - {""}) > 1:
        located = [c for c in located if c.arm]
    contexts = {
        arm: {c.context for c in located if c.arm == arm} for arm in {c.arm for c in located}
    }
    one_each = all(len(own) == 1 and not next(iter(own)) & TIMES for own in contexts.values())
    groups = [located] if one_each and located else _by_context(located)
    widest = max((len({c.arm for c in group}) for group in groups), default=0)
    groups = [group for group in groups if len({c.arm for c in group}) >= min(widest, 2)]
    return [_variant(part, found) for group in groups for part in _by_family(group)]


def _by_context(candidates: Sequence[Candidate]) -> list[list[Candidate]]:
    contexts = dict.fromkeys(c.context for c in candidates)
    return [[c for c in candidates if c.context == context] for context in contexts]


def _by_family(group: list[Candidate]) -> list[list[Candidate]]:
    """Rows that give both events and a mean that is no rate report two outcomes."""
    counts = [c for c in group if c.field == "events"]
    means = [c for c in group if c.field == "mean"]
    for events, mean in itertools.product(counts, means):
        both = ~np.isnan(events.contents.values + mean.contents.values)
        values = mean.contents.values[both]
        if ((values < 0) | (values > 1)).any():
            return [[c for c in group if c.field != "events"], counts]
    return [group]


def _variant(located: list[Candidate], found: Sequence[Candidate], sure: bool = True) -> Variant:
    arms: dict[str, Fields] = {}
    for candidate in located:
        arms.setdefault(candidate.arm, {}).setdefault(candidate.field, []).append(candidate)
    for arm, fields in arms.items():
        context = next(iter(fields.values()))[0].context
        others = [c for c in found if c.arm == arm and c.field in LOCATIONS]
        mine = {c.column.position for c in located}
        taken = {c.context for c in others if c.column.position not in mine} - {context}
        counted = fields.keys() == {"events"}
        for name in _OF_COUNTS if counted else _SERVING:
            pool = [c for c in found if c.arm == arm and c.field == name]
            if name not in OF_MEDIANS or "median" in fields:
                fields[name] = serving(pool, context, taken)
        leader = next(iter(fields.values()))[0]
        fields = {n: c if n in LOCATIONS else nearest(c, leader) for n, c in fields.items()}
        if fields.get("sd") or fields.get("se"):
            fields.pop("variance", None)
        arms[arm] = {name: distinct(rivals) for name, rivals in fields.items() if rivals}
    return Variant(arms, located[0].context, sure)


def serving(pool: list[Candidate], context: Context, taken: set[Context]) -> list[Candidate]:
    """Those of one field's columns that go with a result. `taken` are other results' contexts."""
    if pool and pool[0].field == "n":
        return _sizes(pool, context)
    pool = [c for c in pool if c.context not in taken]
    within = [c for c in pool if c.context <= context]
    if within:
        return [c for c in within if len(c.context) == max(len(c.context) for c in within)]
    # "SD (mm)" serves the mean, but "SD age" does not.
    return [c for c in pool if _UNIT.search(c.column.header) and not c.context & TIMES][:1]


def _sizes(pool: list[Candidate], context: Context) -> list[Candidate]:
    def about(candidate: Candidate) -> Context:
        return candidate.context - vocabulary.OF_SIZES

    within = [c for c in pool if about(c) <= context]
    within = [c for c in within if not _counts_groups(c)] or within
    best = [c for c in within if len(about(c)) == max(len(about(c)) for c in within)]
    plain = [c for c in best if c.heading.key == "n" and c.context <= context]
    analysed = [c for c in best if c.context & vocabulary.ANALYSED]
    return plain + analysed if plain else best


def nearest(rivals: list[Candidate], result: Candidate) -> list[Candidate]:
    """Of several columns under one header, a result's spread follows it; its n may come first."""
    if len({c.column.full_header for c in rivals}) != 1:
        return rivals
    at = result.column.position
    after = [c for c in rivals if c.column.position > at]
    leads = rivals[0].field == "n" and rivals[0].column.position < at
    return [c for c in rivals if c.column.position < at][-1:] if leads else after[:1] or rivals


def _counts_groups(size: Candidate) -> bool:
    return len(size.contents.numbers) > 0 and bool(np.median(size.contents.numbers) < 2)


def distinct(rivals: list[Candidate]) -> list[Candidate]:
    """An empty column is no rival, and nor is a copy."""
    kept: list[Candidate] = []
    for rival in [c for c in rivals if c.contents.filled] or rivals[:1]:
        if not any(rival.column.values.equals(other.column.values) for other in kept):
            kept.append(rival)
    return kept


def suspected_variants(found: Sequence[Candidate]) -> list[Variant]:
    """Columns whose headers name no statistic, but which fit the sizes or spreads beside them."""
    arms = {c.arm for c in found if c.field in ("n", "sd", "se", "spread") and c.arm}
    unknown = [c for c in found if not c.field and c.contents.figures and bool(c.arm) == bool(arms)]
    unknown = [c for c in unknown if not (c.contents.years or (c.contents.serial and not arms))]
    variants = []
    for group in _by_context(unknown):
        if len({c.arm for c in group}) < min(len(arms), 2):
            continue
        as_means = _variant([_as_mean(c, found) for c in group], found, sure=False)
        if all({"sd", "se", "lower", "spread"} & f.keys() for f in as_means.arms.values()) or all(
            c.contents.compound for c in group
        ):
            variants.append(replace(as_means, sure=_leads_its_spread(as_means)))
            if variants[-1].sure:
                continue
        as_events = _variant([c.named("events") for c in group], found, sure=False)
        if all("n" in f and _within(f["events"][0], f["n"][0]) for f in as_events.arms.values()):
            variants.append(as_events)
        # In n1 and t1, the larger is the total.
        sizes = {c.arm: c for c in found if c.field == "n" and not c.context}
        if all(c.arm in sizes and c.contents.counts and _within(sizes[c.arm], c) for c in group):
            counts = {
                c.arm: {"events": [sizes[c.arm].named("events")], "n": [c.named("n")]}
                for c in group
            }
            variants.append(Variant(counts, sure=False))
    return variants


def _leads_its_spread(variant: Variant) -> bool:
    """In each of several arms, the figure just before an SD is its mean."""
    return len(variant.arms) > 1 and all(
        any(
            c.column.position == f["mean"][0].column.position + 1
            for c in f.get("sd", f.get("se", []))
        )
        for f in variant.arms.values()
    )


def _as_mean(candidate: Candidate, found: Sequence[Candidate]) -> Candidate:
    """ "Pain score" goes with "Pain level SD" if that stands next to it."""
    position = candidate.column.position + 1
    beside = [c for c in found if c.column.position == position and c.field in ("sd", "se")]
    if beside and beside[0].context & candidate.context:
        candidate = replace(candidate, context=candidate.context | beside[0].context)
    return candidate.named("mean")


def _within(events: Candidate, size: Candidate) -> bool:
    return events.contents.counts and not (events.contents.values > size.contents.values).any()


def shaped_variants(found: Sequence[Candidate], long: bool) -> Iterator[Variant]:
    """With no help from the headers: neighbouring columns that look like results."""
    figures = [
        c for c in found if c.contents.figures and not (c.contents.years or c.contents.serial)
    ]
    count = 1 if long else 2
    for width in (3, 2):
        for start in range(len(figures) - width * count + 1):
            window = figures[start : start + width * count]
            in_turn = [window[arm * width : (arm + 1) * width] for arm in range(count)]
            paired = [window[arm::count] for arm in range(count)]
            for blocks in [in_turn] if long else [in_turn, paired]:
                for order in _ORDERS[width]:
                    arms = [dict(zip(order, block, strict=True)) for block in blocks]
                    if all(map(_plausible, arms)):
                        yield Variant(dict(_block(arm, long) for arm in arms), sure=False)


_ORDERS = {
    3: (("mean", "sd", "n"), ("n", "mean", "sd")),
    2: (("events", "n"), ("n", "events"), ("events", "nonevents"), ("nonevents", "events")),
}


def _plausible(block: dict[str, Candidate]) -> bool:
    if "nonevents" in block:
        return all(candidate.contents.counts for candidate in block.values())
    size = block["n"].contents
    if not size.counts or np.median(size.numbers) < 3:
        return False
    if "events" in block:
        return _within(block["events"], block["n"])
    return bool((block["sd"].contents.numbers > 0).all())


def _block(block: dict[str, Candidate], long: bool) -> tuple[str, Fields]:
    arm = "" if long else (block.get("mean") or block["events"]).column.full_header
    return arm, {name: [replace(c.named(name), arm=arm)] for name, c in block.items()}
