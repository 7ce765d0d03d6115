"""The multinomial logit and McFadden's prediction success (Batty and Longley 1986, eqs. 5 to 26)."""

from .fit import LogitFit, fit_logit
from .success import Success

__all__ = ["LogitFit", "Success", "fit_logit"]
