"""Textbook equations of driven machines and of the triple pendulum, fitted without hnn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from common import Array
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

# ---- The Silverbox: a Duffing oscillator, with time in samples ----

WINDOW, SETTLING = 250, 250  # samples; after the second, a start is forgotten to 1e-3


def duffing_run(k: Array, u: Array) -> Array:
    """The output under a spline through u. Stretches run side by side, each from long before."""
    count = -(-len(u) // WINDOW)
    padded = np.pad(u, (SETTLING, count * WINDOW - len(u) + 1))
    drive = k[0] * CubicSpline(np.arange(len(padded)), padded)(
        np.arange(8 * len(padded)) / 8 - k[6]
    )
    firsts = 8 * WINDOW * np.arange(count)

    def field(x: Array, at: int) -> Array:
        q, v = x
        return np.array(
            [v, drive[firsts + at] + k[1] - k[2] * v - q * (k[3] + q * (k[4] + q * k[5]))]
        )

    x, seen = np.zeros((2, count)), []
    for at in range(0, 8 * (SETTLING + WINDOW), 2):
        seen.append(x[0])
        x = rk4_step(lambda x, half, at=at: field(x, at + half), x, 0.25)  # type: ignore[misc]
    return np.array(seen[4 * SETTLING :: 4]).T.ravel()[: len(u)]


def rk4_step(field: Callable[[Array, int], Array], x: Array, h: float | Array) -> Array:
    """`field` takes the state, and how many half steps have passed."""
    k1 = field(x, 0)
    k2 = field(x + h / 2 * k1, 1)
    k3 = field(x + h / 2 * k2, 1)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + field(x + h * k3, 2))


def duffing_fit(u: Array, y: Array) -> Array:
    """The gain, an offset, the friction, three powers of the spring, and a delay."""
    start = [0.5, 0, 0.07, 0.5, 0, 1.5, 0]
    fitted = least_squares(
        lambda k: (duffing_run(k, u) - y)[SETTLING:], start, x_scale="jac", ftol=1e-4
    )
    return np.asarray(fitted.x)


# ---- EMPS: a mass with viscous and dry friction, under a held force ----


def stage_run(k: Array, u: Array, h: float, start: Sequence[float]) -> Array:
    gain, offset, viscous, dry = map(float, k)
    (q, v), seen = start, []
    for force in u.tolist():
        seen.append(q)
        after = v + h * (gain * force + offset - viscous * v - dry * math.tanh(v / 1e-3))
        q, v = q + h * (v + after) / 2, after
    return np.array(seen)


def stage_start(y: Array, h: float) -> tuple[float, float]:
    """The last sample, and a parabola's slope there."""
    return float(y[-1]), float(np.polyfit(h * np.arange(1 - len(y), 1), y, 2)[1])


def stage_fit(u: Array, y: Array, h: float, lead: int) -> Array:
    """By least squares on one free run of the whole record."""
    start = stage_start(y[:lead], h)
    misses = lambda k: stage_run(k, u[lead - 1 :], h, start) - y[lead - 1 :]
    return np.asarray(least_squares(misses, [0.37, 0.03, 2, 0.2], x_scale="jac", ftol=1e-4).x)


# ---- Rigid links in a chain ----


@dataclass
class Chain:
    """Hanging links, in absolute angles from the vertical, with friction and torques at the joints.

    k: the inertias' lower triangle, then for each link its weight's two moments, the viscous
    friction, the dry friction and an offset in the torque. Without torques the first inertia is 1.
    """

    links: int
    driven: bool

    def constants(self, k: Array) -> tuple[Array, Array]:
        n = self.links
        k = k if self.driven else np.r_[1, k]
        inertia = np.zeros((n, n))
        inertia[np.tril_indices(n)] = k[: n * (n + 1) // 2]
        return inertia + np.tril(inertia, -1).T, k[n * (n + 1) // 2 :].reshape(-1, n)

    def balance(self, k: Array, x: Array, torque: Array) -> tuple[Array, Array]:
        """The mass matrix and the force."""
        inertia, (sine, cosine, viscous, *more) = self.constants(k)
        q, v = x[..., : self.links], x[..., self.links :]
        between, slip = q[..., :, None] - q[..., None, :], np.diff(v, prepend=0)
        joints = -viscous * slip
        if self.driven:
            joints += torque - more[0] * np.tanh(slip / 0.1) - more[1]
        swing = (inertia * np.sin(between) * v[..., None, :] ** 2).sum(axis=-1)
        weight = sine * np.sin(q) + cosine * np.cos(q)
        return inertia * np.cos(between), -np.diff(joints, append=0) - swing - weight

    def roll_out(self, k: Array, t: Array, start: Array, torque: Array) -> Array:
        """From each start through its times (windows, samples); a torque is an interval's mean."""
        states = [start]

        def field(x: Array, _: int) -> Array:
            mass, force = self.balance(k, x, torque[:, len(states) - 1])
            return np.hstack([x[:, self.links :], np.linalg.solve(mass, force[..., None])[..., 0]])

        for h in np.diff(t).T[..., None]:
            states.append(rk4_step(field, states[-1], h))
        return np.stack(states, axis=1)

    def fit(self, t: Array, x: Array, torque: Array) -> Array:
        """To the accelerations, in which k is linear; then to forecasts of the whole windows."""
        n = self.links
        size = n * (n + 1) // 2 + (5 * n if self.driven else 3 * n - 1)
        span = max(round(0.04 / np.diff(t).mean()), 1)  # intervals; over fewer, noise would bias it
        middle, mean_torque = (
            sliding_window_view(y, span, axis=1).mean(axis=-1)
            for y in ((x[:, 1:] + x[:, :-1]) / 2, torque)
        )
        rates = (x[:, span:, n:] - x[:, :-span, n:]) / (t[:, span:] - t[:, :-span])[..., None]

        def imbalance(k: Array) -> Array:
            mass, force = self.balance(k, middle, mean_torque)
            return np.ravel((mass * rates[..., None, :]).sum(axis=-1) - force)

        def misses(k: Array) -> Array:
            return np.ravel((self.roll_out(k, t, x[:, 0], torque) - x) / x.std(axis=(0, 1)))

        k = least_squares(imbalance, np.zeros(size), x_scale="jac").x
        return np.asarray(least_squares(misses, k, x_scale="jac", ftol=1e-3).x)
