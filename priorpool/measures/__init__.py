"""The effect measures. A new one is a module here, and a name in `settings.Model.measure`."""

from priorpool.families import Family
from priorpool.measures.difference import DIFFERENCE, RISK_DIFFERENCE
from priorpool.measures.measure import Arm, Measure
from priorpool.measures.odds import ODDS_RATIO
from priorpool.measures.ratios import HAZARD_RATIO, RATE_RATIO, RATIO_OF_MEANS, RISK_RATIO
from priorpool.measures.standardised import STANDARDISED

_EVERY = (DIFFERENCE, RISK_DIFFERENCE, STANDARDISED, ODDS_RATIO, RISK_RATIO, RATIO_OF_MEANS)
MEASURES = {measure.name: measure for measure in (*_EVERY, RATE_RATIO, HAZARD_RATIO)}

__all__ = ["DIFFERENCE", "MEASURES", "Arm", "Measure", "difference_for", "measures_for"]


def difference_for(family: Family) -> Measure:
    return RISK_DIFFERENCE if family.percent else DIFFERENCE


def measures_for(family: Family) -> list[Measure]:
    others = (m for m in MEASURES.values() if family.name in m.families and not m.natural)
    return [difference_for(family), *others]
