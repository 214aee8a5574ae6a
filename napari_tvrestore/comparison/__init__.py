"""Several solvers on one problem."""

from .running import compare
from .table import Comparison

__all__ = ["Comparison", "compare"]
