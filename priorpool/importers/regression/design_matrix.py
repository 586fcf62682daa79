"""The centred controls, and which effects they leave to be estimated.

No formula is built, so no name is ever evaluated.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from priorpool import limits
from priorpool.arrays import Array, floats
from priorpool.categories import Categories, combinations
from priorpool.experiment import Term
from priorpool.importers.regression.projection import Strata
from priorpool.importers.units.records import Units
from priorpool.labels import header_key, listing, quoted
from priorpool.log import Log

TOLERANCE = 1e-11  # of a column's variance, left when the earlier ones are taken out


@dataclass(frozen=True)
class Design:
    """`controls` (terms, n) are centred and divided by `spread`."""

    controls: Array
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


def strata_of(units: Units) -> Strata:
    """Where an arm's share differs between strata, its rows are weighted to even that out. An
    effect is then the strata's average by their sizes, and not by their precision."""
    weight = (
        np.ones(len(units.rows)) if units.weights is None else units.weights / units.weights.mean()
    )
    if not units.strata:
        return Strata(weight, np.zeros(len(weight), dtype=np.intp))
    stratum = combinations([labels.codes for labels in units.strata], len(weight))[0]
    cell, example = combinations([stratum, units.arm.codes], len(weight))
    home, arm = stratum[example], units.arm.codes[example]
    sizes, mixed = np.bincount(cell, weight), np.bincount(home)[home] > 1
    usual = np.bincount(arm, sizes * mixed)[arm] + 1e-9
    evened = usual / np.bincount(home, usual)[home] * np.bincount(home, sizes)[home] / sizes
    return Strata(weight * evened.take(cell), stratum)


def indicators(arm: Categories) -> Array:
    return floats(arm.codes == np.arange(len(arm.names))[:, None])


def build_design(units: Units, strata: Strata, where: str, log: Log) -> Design:
    means, reference, constant = control_means(units), dict[str, str](), []
    names, terms, columns, spreads = [], [], [], []
    for term, (name, values) in control_columns(units).items():
        if values.min() == values.max():
            constant.append(name)
        if term.level is not None and term.column not in reference:
            reference[term.column] = term.level
        elif values.min() != values.max():
            centred = values - means[term]
            spreads.append(float(np.sqrt(np.average(centred**2, weights=units.weights))))
            names.append(name)
            terms.append(term)
            columns.append(centred / spreads[-1])
    controls = np.array(columns).reshape(len(columns), len(units.rows))
    kept = _independent(_products(controls, strata))
    if constant:
        log.info("constant-control", f"left out as constant: {listing(constant)}.", where)
    if collinear := listing(name for name, keep in zip(names, kept, strict=True) if not keep):
        earlier = "the strata or earlier controls" if units.strata else "earlier controls"
        log.warn("collinear-control", f"left out as collinear with {earlier}: {collinear}.", where)
    chosen = tuple(itertools.compress(terms, kept))
    return Design(
        controls if kept.all() else controls[kept],
        chosen,
        np.array(spreads)[kept],
        means,
        reference,
    )


def _products(columns: Array, strata: Strata) -> Array:
    within = strata.within(columns)
    return floats((within * strata.weight) @ within.T / strata.weight.sum())


def _independent(products: Array) -> Array:
    """The columns that the earlier ones do not determine, by Cholesky's elimination."""
    root = np.zeros(products.shape)
    for at in range(len(products)):
        rest = products[at:, at] - root[at:, :at] @ root[at, :at]
        if rest[0] > TOLERANCE:
            root[at:, at] = rest / np.sqrt(rest[0])
    return np.diag(root) > 0


def comparable_arms(units: Units, design: Design, strata: Strata) -> tuple[Array, set[str]]:
    """A class for each arm: only arms of one class can be told apart from the controls and strata.

    Also the controls that take part in the confounding, by their keys.
    """
    terms, arms = len(design.terms), indicators(units.arm)
    products = _products(np.vstack([design.controls, arms]), strata)
    slopes = np.linalg.solve(products[:terms, :terms], products[:terms, terms:])
    values, vectors = np.linalg.eigh(products[terms:, terms:] - products[terms:, :terms] @ slopes)
    null = vectors[:, values < TOLERANCE]
    classes = (np.abs(null[:, None] - null).sum(-1) < 1e-5).argmax(1)
    involved = np.abs(slopes @ null).max(1, initial=0) > 1e-6
    return classes, {term.column for term in itertools.compress(design.terms, involved)}


def without_confounders(units: Units, involved: set[str], where: str, log: Log) -> Units:
    """Dropping only some of a set of dummies would leave a contrast of two arbitrary levels."""

    def nested(values: Array | Categories) -> bool:
        dummy = not isinstance(values, Categories) and np.isin(values, (0, 1)).all()
        return bool(dummy and len(np.unique(units.arm.codes[values == 1])) == 1)

    names = [
        n
        for n, v in units.controls.items()
        if involved and (header_key(n) in involved or nested(v))
    ]
    what = f"the control{'s' * (len(names) > 1)} {quoted(names)}" if names else "the strata"
    message = (
        f"{what} had to be left out whole: the levels determine the arm, so no effect can be told "
        "apart from them. If arms were assigned by them, name them as the cluster only."
    )
    log.warn("collinear-control", message, where)
    rest = {name: values for name, values in units.controls.items() if name not in names}
    return replace(units, controls=rest, strata=units.strata if names else ())
