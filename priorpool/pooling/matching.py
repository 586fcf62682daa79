"""Which of the experiment's cells each claim is about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from priorpool import limits
from priorpool.arrays import Array, ratio
from priorpool.categories import Categories, combinations
from priorpool.errors import Choice
from priorpool.experiment import Layout
from priorpool.importers.relabel import EVERY_GROUP
from priorpool.importers.roles import is_inactive, role_of
from priorpool.labels import closest, header_key, label_key, listing, quoted
from priorpool.log import Log
from priorpool.questions import as_toml, question
from priorpool.sources import CONTROL, TREATMENT, Claims

UNKNOWN = -2


@dataclass(frozen=True)
class Matches:
    """One entry per claim and cell. `detail` counts the group columns that the claim names."""

    row: Array
    group: Array
    arm: Array
    share: Array
    detail: Array


def match(claims: Claims, usable: Array, layout: Layout, shares: Array, log: Log) -> Matches:
    arm = _arm_index(claims, layout, log)
    named = {header_key(name): labels for name, labels in claims.groups.items()}
    codes = [
        _group_codes(claims, named.get(header_key(name)), name, known, log)
        for name, known in zip(layout.by, layout.groups, strict=True)
    ]
    usable = np.logical_and.reduce([usable, arm >= 0, *(column != UNKNOWN for column in codes)])
    pattern = sum(
        ((column >= 0) << bit for bit, column in enumerate(codes)), np.zeros(len(claims), int)
    )
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
    for bits in np.flatnonzero(np.bincount(pattern[usable])):
        rows = np.flatnonzero(usable & (pattern == bits))
        given = [at for at in range(len(codes)) if bits >> at & 1]
        columns = [np.append(layout.groups[at].codes, codes[at][rows]) for at in given]
        row, group, share = _expand(rows, columns, shares, len(layout.arms), claims, log)
        parts.append((row, group, share, np.full(len(row), len(given))))
        if len(given) < len(codes) and len(shares) > 1:
            lacking = listing(name for at, name in enumerate(layout.by) if at not in given)
            message = (
                f"no figures by {lacking} from {listing(claims.source.take(rows).names)}: each "
                "is used for every group, with its ν shared out in proportion to the groups' sizes."
            )
            log.info("shared-across-groups", message, str(claims.origin))
    row, group, share, detail = map(np.concatenate, zip(*parts, strict=True))
    return Matches(row, group, arm[row], share, detail)


def _expand(
    rows: Array, columns: list[Array], shares: Array, arms: int, claims: Claims, log: Log
) -> tuple[Array, Array, Array]:
    """Pair each row with every group that agrees with it; `columns` list the groups first."""
    groups = len(shares)
    keys, example = combinations(columns, groups + len(rows))
    of_group, of_row = keys[:groups], keys[groups:]
    sizes = np.bincount(of_group, minlength=len(example))
    counts = sizes[of_row]
    if counts.sum() * arms > limits.PRIORS.most:
        # A source takes a place in every arm of each group that it bears on.
        distinct = combinations([claims.source.codes[rows], of_row], len(rows))[1]
        needed = max(counts.sum(), counts[distinct].sum() * arms)
        limits.PRIORS.enforce(int(needed), str(claims.origin))
    if not counts.all():
        message = (
            f"{(counts == 0).sum():,} figures are for combinations of groups that the experiment "
            "lacks; left out."
        )
        log.info("group-absent", message, claims.place(rows[np.argmin(counts)]))
    members, first = np.argsort(of_group, kind="stable"), np.cumsum(sizes) - sizes
    if sizes.max() == 1:
        return rows[counts > 0], members[first[of_row[counts > 0]]], np.ones(int(counts.sum()))
    offset = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    group = members[np.repeat(first[of_row], counts) + offset]
    share = ratio(shares, np.bincount(of_group, shares)[of_group], 0)[group]
    return np.repeat(rows, counts)[share > 0], group[share > 0], share[share > 0]


def arms_by_role(layout: Layout) -> dict[int, int]:
    """Where an arm known only as the control or the treatment belongs, if that is plain."""
    if not layout.has_control:
        return {}
    return {CONTROL: 0} | ({TREATMENT: 1} if len(layout.arms) == 2 else {})


def _arm_index(claims: Claims, layout: Layout, log: Log) -> Array:
    arm = claims.arm.positions({label_key(name): at for at, name in enumerate(layout.arms)})
    for role, index in arms_by_role(layout).items():
        taken = (arm == UNKNOWN) & (claims.role == role)
        # Where some rows name the arm itself, the other names are other arms.
        itself = ((arm == index) & (claims.role == role)).any()
        taken &= ~itself | claims.arm.matches(role_of)
        if taken.any():
            arm[taken], names = index, claims.arm.take(taken).names
            message = (
                f"its {quoted(names)} arm{'s were' if len(names) > 1 else ' was'} taken to be "
                f'"{layout.arms[index]}". Set arms to change that.'
            )
            usual = len(names) == 1 and (
                role != CONTROL or role_of(names[0]) or is_inactive(names[0])
            )
            log.add(
                "info" if usual else "warning", "arm-by-convention", message, str(claims.origin)
            )
    if (arm == UNKNOWN).any():
        _report_unknown_arms(claims, arm, layout, log)
    on_control = claims.effect & (arm == 0) & layout.has_control
    message = "an effect is an arm minus the control, so the control has none. Name the other arm."
    log.each(
        "error",
        "effect-of-control",
        on_control & (claims.mean != 0),
        lambda i: (message, claims.place(i)),
    )
    return np.where(on_control | (claims.effect & (not layout.has_control)), UNKNOWN, arm)


def _report_unknown_arms(claims: Claims, arm: Array, layout: Layout, log: Log) -> None:
    rows = _first_of_each(claims.arm, arm == UNKNOWN)
    names, place = [claims.arm[row] for row in rows], claims.arm_place(rows[0])
    if len(layout.arms) == 1 and (arm == 0).any():
        log.warn("arm-absent", f"the new data have no arm {quoted(names)}; left out.", place)
        for name in names:
            log.leave_out(f"arm {name}", "not in the new data", str(claims.origin))
        return
    guesses = {}
    for row, name in zip(rows, names, strict=True):
        unused = [other for at, other in enumerate(layout.arms) if not (arm == at).any()]
        if layout.has_control and (claims.effect[row] or claims.role[row] == TREATMENT):
            unused = [other for other in unused if other != layout.arms[0]]
        elif layout.has_control and is_inactive(name):
            unused = [other for other in unused if other == layout.arms[0]]
        guesses[name] = _guess(name, layout.arms, unused)
    several = len(names) > 1
    if len(set(guesses.values())) < len(guesses):
        guesses = dict.fromkeys(names, "...")
    message = (
        f"arm{'s' * several} {quoted(names)} {'are' if several else 'is'} not in the experiment "
        f"({listing(layout.arms)}). Add {as_toml({'arms': guesses})}, or "
        f"{as_toml({'ignore_arms': names})} to leave {'them' if several else 'it'} out."
    )
    log.error("unknown-arm", message, place)


def _group_codes(
    claims: Claims, labels: Categories | None, name: str, known: Categories, log: Log
) -> Array:
    """-1 stands for every group."""
    if labels is None:
        return np.full(len(claims), -1)
    every = dict.fromkeys(map(label_key, EVERY_GROUP), -1)
    codes = labels.positions(every | {key: at for at, key in enumerate(known.keys)})
    for row in _first_of_each(labels, codes == UNKNOWN):
        unused = [other for at, other in enumerate(known.names) if not (codes == at).any()]
        guess = _guess(labels[row], known.names, unused)
        finding = f'{name} "{labels[row]}" is not in the experiment ({listing(known.names)}).'
        fix = as_toml({"groups": {name: {labels[row]: guess}}})
        choices = [Choice(g, {"groups": {name: {labels[row]: g}}}) for g in known.names[:100]]
        choices.append(Choice("none: leave its rows out", {"exclude": {name: [labels[row]]}}))
        remedy, place = f"Add {fix}, or leave it out with exclude.", claims.place(row)
        log.ask(question("error", "unknown-group", finding, "Which is it?", choices, place, remedy))
    return codes


def _guess(name: str, known: Sequence[str], unused: Sequence[str]) -> str:
    """A suggestion gets pasted as it stands, so none is made where it could well be wrong."""
    alike = closest(name, known)
    return alike if alike and alike in unused else unused[0] if len(unused) == 1 else "..."


def _first_of_each(labels: Categories, rows: Array) -> list[int]:
    chosen = np.flatnonzero(rows)
    return sorted(chosen[np.unique(labels.codes[chosen], return_index=True)[1]].tolist())[:30]
