"""Exact TV denoising of a one-dimensional signal, in linear time."""

import numpy as np

from .compile import kernel


@kernel
def denoise_line(
    z: np.ndarray, weight: float, knots: np.ndarray, lower: np.ndarray, u: np.ndarray
) -> None:
    """Write the minimiser to `u`. `knots`, of shape (2n, 3), and `lower` are scratch space.

    The derivative of the least cost of the samples so far, as a function of the last value, is
    piecewise linear. Each knot holds its position and the change of slope and intercept there.
    """
    n = len(z)
    left, right, outer = n, n - 1, 0.0
    for k in range(n):
        level = -weight if k < n - 1 else 0.0
        slope, intercept = 1.0, -z[k] - outer
        while left <= right and slope * knots[left, 0] + intercept < level:
            slope += knots[left, 1]
            intercept += knots[left, 2]
            left += 1
        lower[k] = u[k] = (level - intercept) / slope
        if k == n - 1:
            break
        left -= 1
        knots[left, 0], knots[left, 1], knots[left, 2] = lower[k], slope, intercept + weight

        slope, intercept = 1.0, -z[k] + outer
        while right > left and slope * knots[right, 0] + intercept > weight:
            slope -= knots[right, 1]
            intercept -= knots[right, 2]
            right -= 1
        u[k] = (weight - intercept) / slope  # the upper limit, until the backward pass
        right += 1
        knots[right, 0], knots[right, 1], knots[right, 2] = u[k], -slope, weight - intercept
        outer = weight
    for k in range(n - 2, -1, -1):
        u[k] = min(max(u[k + 1], lower[k]), u[k])
