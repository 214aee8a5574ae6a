"""Time to the same accuracy, beside other TV solvers, and how the time scales.

    python -m benchmarks.speed [SECTION ...] [--quick] [--cap SECONDS]

Everything runs in turn in one process. The peers come with the `benchmark` extra.
"""

import argparse
import importlib.util
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import napari_tvrestore as tvr

ACCURACY = 1e-3  # RMS from the exact solution; the clean images span [0, 1]
WEIGHTS = (0.1, 0.3)
SHAPES = ((512, 512), (2048, 2048), (64, 256, 256))
NEVER = 3e-6  # a gap that the short runs below do not reach, yet float32 is kept


@cache
def noisy(shape):
    """The camera picture, tiled to size and drifting from plane to plane, with σ = 0.1."""
    *planes, height, width = np.ogrid[tuple(slice(n) for n in shape)]
    drift = planes[0] if planes else 0
    clean = data.camera()[(height + drift) % 512, (width + 2 * drift) % 512] / 255
    return (clean + np.random.default_rng(0).normal(0, 0.1, shape)).astype(np.float32)


@cache
def exact(shape, weight, penalty="tv"):
    return tvr.restore(noisy(shape), weight, penalty=penalty, tol=NEVER).image


def rms(a, b):
    return math.sqrt(np.mean(np.square(a - b), dtype=np.float64))


def label(shape):
    return " × ".join(map(str, shape))


def timed(call):
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def best_times(*calls, budget=1.0):
    """Each call's least time, taking turns so that a slow spell of the machine hits all."""
    best, spent = [math.inf] * len(calls), 0.0
    while spent < budget * len(calls):
        times = [timed(call)[0] for call in calls]
        best, spent = list(map(min, best, times)), spent + sum(times)
    return best


def time_to_accuracy(solve, truth, cap):
    """Seconds and the fewest iterations (to 3 %) at which solve(iterations) is accurate.

    The third value is False if `cap` seconds did not suffice; the time is then a lower bound.
    """
    failed, passed, count, earlier = 0, None, 4, None
    while passed is None or passed[0] - failed > max(1, 0.03 * failed):
        seconds, image = timed(partial(solve, count))
        error = rms(image.reshape(truth.shape), truth)
        if error <= ACCURACY:
            passed = (count, seconds)
        elif seconds >= cap:
            return seconds, count, False
        else:
            failed = count
        # The error falls roughly as a power of the count: aim just past the crossing.
        power = math.log(earlier[1] / error) / math.log(count / earlier[0]) if earlier else 1
        aim = (error / ACCURACY) ** (1 / max(power, 0.5)) * (0.98 if error <= ACCURACY else 1.01)
        earlier = (count, error)
        count = round(count * min(aim, 8, 1.2 * cap / seconds))
        count = min(max(count, failed + 1), passed[0] - 1 if passed else math.inf)
    count, seconds = passed
    if seconds < 1:
        seconds = min(seconds, *best_times(partial(solve, count)))
    return seconds, count, True


def ours(image, weight, count, **settings):
    return tvr.restore(image, weight, max_iter=count, tol=NEVER, **settings).image


def scikit_image(image, weight, count):
    return denoise_tv_chambolle(image, weight, eps=0, max_num_iter=count)


def pyproximal_tv(image, weight, count):
    import pyproximal

    return pyproximal.TV(image.shape, weight, niter=count, rtol=0).prox(image.ravel(), 1.0)


def prox_tv_2d(image, weight, count, method):
    import prox_tv

    return prox_tv.tv1_2d(image, weight, n_threads=2, max_iters=count, method=method)


def race(shape, weight, penalty, peers, cap):
    """Print one case; return each peer's time over ours."""
    image, truth = noisy(shape), exact(shape, weight, penalty)
    mine, count, _ = time_to_accuracy(partial(ours, image, weight, penalty=penalty), truth, cap)
    print(f"{label(shape)}, weight {weight}, {penalty}: {mine * 1e3:.1f} ms ({count} iterations)")
    ratios = {}
    for name, peer in peers.items():
        seconds, count, reached = time_to_accuracy(partial(peer, image, weight), truth, cap)
        ratios[name] = seconds / mine
        bound = "" if reached else "at least "
        print(f"  {name}: {bound}{seconds:.3f} s ({count} iterations), {bound}{ratios[name]:.0f}×")
    return ratios


def installed(module):
    found = importlib.util.find_spec(module) is not None
    if not found:
        print(f"{module} is not installed and is left out.")
    return found


def peers(options):
    others = {"scikit-image": scikit_image}
    if installed("pyproximal"):
        others["PyProximal"] = pyproximal_tv
    cases = [race(s, w, "tv", others, options.cap) for s in options.shapes for w in WEIGHTS]
    for name in others:
        ratios = [case[name] for case in cases]
        mean = statistics.geometric_mean(ratios)
        print(f"{name}: geometric mean {mean:.0f}×, least {min(ratios):.0f}×")


def anisotropic(options):
    if installed("prox_tv"):
        methods = ("dr", "yang", "kolmogorov", "chambolle-pock")
        others = {f"prox-tv {m}": partial(prox_tv_2d, method=m) for m in methods}
        for weight in WEIGHTS:
            ratios = race(SHAPES[0], weight, "anisotropic-tv", others, min(options.cap, 2))
            print(f"  against its best method: {min(ratios.values()):.1f}×")


def defaults(options):
    for shape in options.shapes:
        image, truth = noisy(shape), exact(shape, 0.1)
        calls = (lambda z: tvr.restore(z, 0.1).image, lambda z: denoise_tv_chambolle(z, 0.1))
        times = best_times(*(partial(call, image) for call in calls))
        for name, call, seconds in zip(("ours", "scikit-image"), calls, times, strict=True):
            error = rms(call(image), truth)
            print(f"{label(shape)}, {name}: {seconds * 1e3:.1f} ms, RMS error {error:.1e}")


def threads(options):
    for shape in options.shapes:
        for weight in WEIGHTS:
            calls = [partial(tvr.restore, noisy(shape), weight, threads=n) for n in (1, 2)]
            one, two = best_times(*calls, budget=2)
            same = np.array_equal(*(call().image for call in calls))
            print(f"{label(shape)}, weight {weight}: {one / two:.2f}×, identical: {same}")


def nanoseconds(*cases):
    """For each (shape, penalty), the time per pixel of one more iteration."""
    calls = [partial(ours, noisy(s), 0.3, n, penalty=p) for s, p in cases for n in (16, 96)]
    times = best_times(*calls)
    spans = zip(cases, times[::2], times[1::2], strict=True)
    return [(long - short) / 80 / math.prod(shape) * 1e9 for (shape, _), short, long in spans]


def kernels(options):
    for small, large in (((512, 512), (1620, 1620)), ((64, 256, 256), (160, 512, 512))):
        few, many = nanoseconds((small, "tv"), (large, "tv"))
        print(
            f"TV: {few:.2f} ns at {label(small)}, {many:.2f} at {label(large)}: {many / few:.2f}×"
        )
        arrays = 2 * len(large) + 3  # reads z, u and p; writes u and p
        print(f"  one pass over memory for each iteration would move {4 * arrays / many:.0f} GB/s")
    for shape in SHAPES[:2]:
        tv, hessian, tgv = nanoseconds(*((shape, name) for name in ("tv", "tv-hessian", "tgv")))
        print(f"{label(shape)}: tv-hessian {hessian / tv:.1f}×, tgv {tgv / tv:.1f}× TV's iteration")
    halves = np.ones((2, 2**26), np.float32)
    with ThreadPoolExecutor(2) as pool:
        (seconds,) = best_times(lambda: list(pool.map(lambda a: np.negative(a, out=a), halves)))
    rate = 2e-9 * halves.nbytes / seconds
    print(f"memory bandwidth, reading and writing on two threads: {rate:.0f} GB/s")


def memory(options):
    image = noisy(SHAPES[2])
    for name, solve in (("ours", ours), ("scikit-image", scikit_image)):
        solve(image, 0.1, 3)
        tracemalloc.start()
        solve(image, 0.1, 3)
        print(f"{name}: {tracemalloc.get_traced_memory()[1] / image.nbytes:.1f}× the image")
        tracemalloc.stop()


def start(options):
    def process(code, **environment):
        command = [sys.executable, "-c", code]
        return timed(partial(subprocess.run, command, check=True, env=os.environ | environment))[0]

    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/image.npy"
        np.save(path, np.random.default_rng(0).poisson(data.camera() / 5).astype(np.uint16))
        code = f"import numpy, napari_tvrestore; napari_tvrestore.restore(numpy.load({path!r}))"
        cold, *warm = (process(code, NUMBA_CACHE_DIR=folder) for _ in range(4))
    viewer = min(process("import napari; napari.Viewer()") for _ in range(3))
    print(f"napari.Viewer(): {viewer:.2f} s")
    print(f"first result, cached: {min(warm):.2f} s ({min(warm) / viewer:.2f}×)")
    print(f"first result, compiling: {cold:.2f} s ({cold / viewer:.2f}×)")


def main():
    sections = {
        f.__name__: f for f in (peers, anisotropic, defaults, threads, kernels, memory, start)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--quick", action="store_true", help="512 × 512 only")
    parser.add_argument("--cap", type=float, default=30, help="seconds for one run of a peer")
    options = parser.parse_args()
    options.shapes = SHAPES[:1] if options.quick else SHAPES
    warnings.simplefilter("ignore", tvr.RestoreWarning)  # the short runs stop on max_iter
    for name in options.sections or sections:
        print(f"\n== {name}")
        sections[name](options)


if __name__ == "__main__":
    main()
