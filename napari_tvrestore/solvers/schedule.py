"""The step sizes of the primal-dual solver."""

from collections.abc import Sequence

import numpy as np

from ..kernels.primal_dual import Form, Numbers

T = dict(a=1.6, b=0.64, c=3.8, d=3.0, kappa=1.0, wq=1.0, ws=0.5)


def scheduled(
    form: Form, numbers: Numbers, steps: Sequence[float], done: int, count: int
) -> np.ndarray:
    norm = 4 * sum(step**-2 for step in steps)
    k = np.arange(done, done + count)
    reach = T["a"] + T["b"] * k
    share = T["c"] / (reach + T["d"])
    p_step, q_step, w_step = reach / norm, 0.0, 0.0
    if form.kind == "hessian":
        part = T["kappa"] / (1 + T["kappa"])
        p_step, q_step = (1 - part) * p_step, part * p_step / norm
    if form.kind == "tgv":
        p_step = p_step * (1 - T["ws"])
        q_step = p_step * T["wq"]
        w_step = 1 / (p_step / T["ws"] + q_step * norm)
    row = numbers._replace(p_step=p_step, q_step=q_step, u_share=share, w_step=w_step)
    table = np.empty((count, len(row)))
    for column, values in enumerate(row):
        table[:, column] = values
    return table
