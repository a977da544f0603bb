"""The class of the solver's warnings. It is loaded on first use, since loading SciPy takes long."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    OptimizeWarning = UserWarning
else:
    try:
        from scipy.optimize import OptimizeWarning
    except ImportError:
        OptimizeWarning = UserWarning


class FitWarning(OptimizeWarning):
    """Something limits the meaning of a fit. Where SciPy is installed, this is an OptimizeWarning."""
