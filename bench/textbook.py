"""The textbook equations of the damped single and double pendulum, fitted without hnn."""

from collections.abc import Callable, Sequence

import numpy as np
from common import Array
from scipy.optimize import least_squares

Field = Callable[[Array, Array], Array]


def single(k: Array, x: Array) -> Array:
    """k: gravity over length, the angle of rest, and viscous friction."""
    q, v = x[..., 0], x[..., 1]
    return np.stack([v, -k[0] * np.sin(q - k[1]) - k[2] * v], axis=-1)


def double(k: Array, x: Array) -> Array:
    """Two rigid arms with viscous joints, in absolute angles; the first arm's inertia is 1.

    k: the coupling and second inertias, two gravity torques, two angles of rest, two frictions.
    """
    q1, q2, v1, v2 = np.moveaxis(x, -1, 0)
    a1, a2 = q1 - k[4], q2 - k[5]
    coupling, swing, joint = k[0] * np.cos(a1 - a2), k[0] * np.sin(a1 - a2), k[7] * (v1 - v2)
    f1 = -swing * v2**2 - k[2] * np.sin(a1) - k[6] * v1 - joint
    f2 = swing * v1**2 - k[3] * np.sin(a2) + joint
    determinant = k[1] - coupling**2
    rates = [(k[1] * f1 - coupling * f2) / determinant, (f2 - coupling * f1) / determinant]
    return np.stack([v1, v2, *rates], axis=-1)


def roll_out(field: Field, k: Array, t: Array, start: Array) -> Array:
    """RK4 from each start (windows, d) through its times (windows, samples)."""
    states = [start]
    for h in np.diff(t).T[..., None]:
        x = states[-1]
        k1 = field(k, x)
        k2 = field(k, x + h / 2 * k1)
        k3 = field(k, x + h / 2 * k2)
        states.append(x + h / 6 * (k1 + 2 * k2 + 2 * k3 + field(k, x + h * k3)))
    return np.stack(states, axis=1)


def windows(runs: Sequence[tuple[Array, Array]], steps: int) -> tuple[Array, Array]:
    """Times and states of the runs, cut into whole windows of this many steps."""
    cuts = [
        (t[i : i + steps + 1], x[i : i + steps + 1])
        for t, x in runs
        for i in range(0, len(t) - steps, steps)
    ]
    return np.array([t for t, _ in cuts]), np.array([x for _, x in cuts])


def fit(
    field: Field, guess: Sequence[float], runs: Sequence[tuple[Array, Array]], steps: int
) -> Array:
    """Least squares on forecasts from the samples: over one step, then over longer windows."""
    k = np.array(guess, float)
    scale = np.concatenate([x for _, x in runs]).std(axis=0)

    def misses(k: Array, t: Array, x: Array) -> Array:
        miss: Array = (roll_out(field, k, t, x[:, 0]) - x) / scale
        return miss.ravel()

    for length in (1, steps // 5, steps):
        k = least_squares(misses, k, args=windows(runs, length), x_scale="jac").x
    return k
