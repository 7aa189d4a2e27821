"""Mixed models whose random effects need not be normal.

    m = ranef.fit("Reaction ~ Days + (Days | Subject)", data)
    m = ranef.fit("Reaction ~ Days", data, groups="Subject", re_formula="~Days")  # the same, as for statsmodels
    print(m.summary())

The ranef program does all the statistics. ranef.plugin is the kit for writing a family.
"""

from ranef._binary import binary
from ranef._classes import Classes, Outcome
from ranef._errors import RanefError, RanefWarning
from ranef._fit import Fit, compare, fit
from ranef._groups import Groups
from ranef._tables import Means, Summary
from ranef._version import __version__

__all__ = [
    "Classes", "Fit", "Groups", "Means", "Outcome", "RanefError", "RanefWarning", "Summary", "__version__", "binary",
    "compare", "fit",
]
