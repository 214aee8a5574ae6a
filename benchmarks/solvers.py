"""Which penalty restores what, and how soon each solver comes near the minimiser.

python -m benchmarks.solvers [SECTION ...] [--cap SECONDS]
"""

import argparse
import math
import warnings

import numpy as np
from scipy import ndimage
from skimage import data

import napari_tvrestore as tvr
from napari_tvrestore.model.penalties import PENALTIES
from napari_tvrestore.model.problem import Outline
from napari_tvrestore.solvers.registry import SOLVERS, able_solvers

from .papers.common import camera, noisy, print_table, seconds, shapes
from .papers.karkkainen import power, signal

SIGMA = 0.1  # the clean images span [0, 1]
ACCURACIES = (1e-3, 1e-6)  # root mean square distances from the minimiser
SMOOTHED = tvr.SmoothedTV(1e-6)


def distance(a, b):
    return math.sqrt(np.mean(np.square(a - b)))


def penalties(cap):
    cell = data.cell()[200:456, 280:536] / 255
    images = {"flat shapes": shapes(256), "photograph": camera() / 255, "smooth cell": cell}

    def row(penalty):
        scores = []
        for clean in images.values():
            settings = {"penalty": penalty, "noise": tvr.Gaussian(SIGMA), "threads": 1}
            result = tvr.restore(noisy(clean, SIGMA).astype(np.float32), **settings)
            scores.append((-20 * math.log10(distance(result.image, clean)), seconds(result)))
        return [penalty, *(f"{psnr:.1f} dB, {1000 * time:.0f} ms" for psnr, time in scores)]

    print_table("Penalties, at the automatic weight", ["penalty", *images], map(row, PENALTIES))


def race(title, problems, cap):
    """A row for each solver and a column for each problem, given as (image, settings)."""
    columns = [dict(times(image, settings, cap)) for image, settings in problems.values()]
    names = [name for name in SOLVERS if any(name in column for column in columns)]
    rows = ([name, *(column.get(name, "") for column in columns)] for name in names)
    aims = " / ".join(f"{accuracy:.0e}" for accuracy in ACCURACIES)
    print_table(f"{title}: milliseconds to {aims}, – beyond {cap:g} s", ["solver", *problems], rows)


def times(image, settings, cap):
    settings = settings | {"threads": 1}
    minimiser = tvr.compare(image, "auto", **settings, max_iter=1).minimiser.image
    outline = Outline(settings["penalty"], image.shape, blurred="psf" in settings)
    for name in able_solvers(outline):
        if SOLVERS[name].minimises:
            reached = arrivals(image, settings | {"solver": name, "tol": 1e-14}, minimiser, cap)
            cells = (reached.get(accuracy) for accuracy in ACCURACIES)
            yield name, " / ".join("–" if t is None else milliseconds(t) for t in cells)


def arrivals(image, settings, minimiser, cap):
    """The solver's own time at the first reported iterate within each accuracy."""
    reached, tick = {}, 0

    def watch(progress):
        nonlocal tick
        if progress.image is None:
            return False
        off, tick = distance(progress.image(), minimiser), tick + 1
        due = [aim for aim in ACCURACIES if off <= aim and aim not in reached]
        # Reading a long history at every iterate would take longer than the solver does.
        if due or tick < 100 or tick % 100 == 0:
            if (spent := progress.history["seconds"][-1]) > cap:
                return True
            reached.update(dict.fromkeys(due, spent))
        return len(reached) == len(ACCURACIES)

    tvr.restore(image, **settings, max_iter=2)  # loads or compiles the kernels
    tvr.restore(image, **settings, max_iter=10**7, callback=watch)
    return reached


def milliseconds(time):
    return f"{float(f'{1000 * time:.2g}'):g}"


def denoising(cap):
    image = noisy(camera() / 255, SIGMA)
    chosen = {"tv": tvr.TV(), "smoothed-tv": SMOOTHED, "huber": tvr.Huber(0.01)}
    problems = {name: (image, {"weight": 0.1, "penalty": each}) for name, each in chosen.items()}
    race("Denoising 256 × 256", problems, cap)


def deblurring(cap):
    line = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    psf = np.outer(line, line) / line.sum() ** 2
    image = noisy(ndimage.convolve(camera()[::2, ::2] / 255, psf, mode="reflect"), 0.02)
    settings = {"weight": 0.005, "penalty": SMOOTHED, "psf": psf, "boundary": "reflect"}
    race("Deblurring 128 × 128", {"smoothed-tv": (image, settings)}, cap)


def signals(cap):
    problems = {f"power {s}": (signal(300)[1], power(300, 0.001, s)) for s in (1, 1.3)}
    race("A signal of 300 samples", problems, cap)


SECTIONS = {section.__name__: section for section in (penalties, denoising, deblurring, signals)}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.solvers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}")
    parser.add_argument("--cap", type=float, default=2, help="seconds for each solver")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", tvr.RestoreWarning)  # most runs are cut short on purpose
    for name in args.sections or SECTIONS:
        SECTIONS[name](args.cap)


if __name__ == "__main__":
    main()
