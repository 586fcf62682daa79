"""The outcome families. A new one is a module here, and a name in `settings.Model.family`."""

from priorpool.families.binary import BINARY
from priorpool.families.count import COUNT
from priorpool.families.family import Family
from priorpool.families.gaussian import GAUSSIAN

FAMILIES = {family.name: family for family in (GAUSSIAN, BINARY, COUNT)}

__all__ = ["BINARY", "COUNT", "FAMILIES", "GAUSSIAN", "Family"]
