"""Arm indicators and centred controls. No formula is built, so no name is ever evaluated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from priorpool import limits
from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.experiment import Term
from priorpool.importers.units.records import Units
from priorpool.labels import header_key, listing
from priorpool.log import Log


@dataclass(frozen=True)
class Design:
    """`matrix` has one column per arm, then one per term, centred and divided by `spread`."""

    matrix: Array
    arms: int
    terms: tuple[Term, ...]
    spread: Array
    means: Mapping[Term, float]
    reference: Mapping[str, str]

    def shift_to(self, target: Mapping[Term, float]) -> Array:
        """How far each term's column moves if its mean becomes the target's."""
        shift = np.zeros(len(self.terms))
        for index, term in enumerate(self.terms):
            # Shares of a categorical control are taken over the levels known here.
            known = [target[t] for t in self.means if t.column == term.column and t in target]
            if term.level is None and known:
                shift[index] = known[0] - self.means[term]
            elif sum(known) > 0:
                shift[index] = target.get(term, 0.0) / sum(known) - self.means[term]
        return shift / self.spread


def control_columns(units: Units) -> dict[Term, tuple[str, Array]]:
    """Every term, the reference levels included, with its name for messages."""
    columns: dict[Term, tuple[str, Array]] = {}
    for name, values in units.controls.items():
        if isinstance(values, Categories):
            limits.TERMS.enforce(len(columns) + len(values.keys), f'the control "{name}"')
            for code in sorted(range(len(values.keys)), key=values.keys.__getitem__):
                term = Term(header_key(name), values.keys[code])
                columns[term] = f"{name} = {values.names[code]}", values.codes == code
        else:
            columns[Term(header_key(name))] = name, values
    return columns


def control_means(units: Units) -> dict[Term, float]:
    columns = control_columns(units).items()
    return {term: float(np.average(values, weights=units.weights)) for term, (_, values) in columns}


def build_design(units: Units, where: str, log: Log) -> Design:
    arms, means = len(units.arm.names), control_means(units)
    columns = [(units.arm.codes == code).astype(float) for code in range(arms)]
    basis = np.column_stack([column / np.linalg.norm(column) for column in columns])
    owners = {header_key(name): name for name in units.controls}
    reference: dict[str, str] = {}
    terms, spreads, constant, collinear = [], [], [], []
    for term, (name, values) in control_columns(units).items():
        centred = values - means[term]
        if values.min() == values.max():
            constant.append(name)
        if term.level is not None and term.column not in reference:
            reference[term.column] = term.level
        elif values.min() != values.max():
            spread = float(np.sqrt(np.average(centred**2, weights=units.weights)))
            rest = centred / np.linalg.norm(centred)
            for _ in range(2):  # a second pass removes rounding error
                rest = rest - basis @ (basis.T @ rest)
            if np.linalg.norm(rest) < 1e-6:
                if term.level is not None and _determines_arms(columns, arms, centred):
                    return _without(owners[term.column], units, where, log)
                collinear.append(name)
                continue
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            columns.append(centred / spread)
            terms.append(term)
            spreads.append(spread)
    if constant:
        log.info("constant-control", f"left out as constant: {listing(constant)}.", where)
    if collinear:
        message = f"left out as collinear with the arms or earlier controls: {listing(collinear)}."
        log.warn("collinear-control", message, where)
    return Design(np.column_stack(columns), arms, tuple(terms), np.array(spreads), means, reference)


def _determines_arms(columns: list[Array], arms: int, dependent: Array) -> bool:
    """Whether it takes a difference between arms to reproduce a collinear column."""
    coefficients = np.linalg.lstsq(np.column_stack(columns), dependent, rcond=None)[0]
    return bool(np.ptp(coefficients[:arms]) > 1e-6)


def _without(control: str, units: Units, where: str, log: Log) -> Design:
    """Dropping one level only would turn the effect into a contrast of two arbitrary levels."""
    message = (
        f'the control "{control}" was left out whole: its levels determine the arm, so no effect '
        "can be told apart from it. If arms were assigned by it, make it the cluster only."
    )
    log.warn("collinear-control", message, where)
    rest = {name: values for name, values in units.controls.items() if name != control}
    return build_design(replace(units, controls=rest), where, log)
