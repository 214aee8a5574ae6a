"""Point-spread functions: from a width, from the optics, or from an image of beads.

Each function returns a float64 array of sum 1 with its centre at ``shape // 2``, for the `psf`
of `restore`.
"""

from .beads import from_beads
from .measured import clean, resample
from .models import confocal, gaussian, widefield

__all__ = ["clean", "confocal", "from_beads", "gaussian", "resample", "widefield"]
