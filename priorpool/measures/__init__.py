"""The effect measures. A new one is a module here, and a name in `settings.Model.measure`."""

from priorpool.measures.difference import DIFFERENCE
from priorpool.measures.measure import Measure

__all__ = ["DIFFERENCE", "Measure"]
