"""Total-variation denoising and deconvolution of microscopy images.

The public interface is the names in ``__all__``. Each is imported on first use, so that
napari can discover the plugin without loading numba or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import compat as compat
    from . import psf as psf
    from . import solvers as solvers
    from .api import RestoreWarning as RestoreWarning
    from .api import estimate_noise as estimate_noise
    from .api import restore as restore
    from .comparison import Comparison as Comparison
    from .comparison import compare as compare
    from .files import Outcome as Outcome
    from .files import load_recipe as load_recipe
    from .files import restore_file as restore_file
    from .lazy import restore_lazy as restore_lazy
    from .model.noise import Gaussian as Gaussian
    from .model.noise import PoissonGaussian as PoissonGaussian
    from .model.penalties import TGV as TGV
    from .model.penalties import TV as TV
    from .model.penalties import AnisotropicTV as AnisotropicTV
    from .model.penalties import Huber as Huber
    from .model.penalties import Power as Power
    from .model.penalties import SmoothedTV as SmoothedTV
    from .model.penalties import TVHessian as TVHessian
    from .progress import Progress as Progress
    from .recipe import Recipe as Recipe
    from .result import Part as Part
    from .result import Result as Result
    from .solvers.status import Status as Status

_HOMES = {
    "restore": "api",
    "estimate_noise": "api",
    "restore_lazy": "lazy",
    "restore_file": "files",
    "compare": "comparison",
    "Comparison": "comparison",
    "load_recipe": "files",
    "Outcome": "files",
    "Recipe": "recipe",
    "Result": "result",
    "Part": "result",
    "Progress": "progress",
    "Status": "solvers.status",
    "RestoreWarning": "api",
    "Gaussian": "model.noise",
    "PoissonGaussian": "model.noise",
    "TV": "model.penalties",
    "AnisotropicTV": "model.penalties",
    "SmoothedTV": "model.penalties",
    "Huber": "model.penalties",
    "Power": "model.penalties",
    "TVHessian": "model.penalties",
    "TGV": "model.penalties",
}
_MODULES = ("compat", "psf", "solvers")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
