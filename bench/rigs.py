"""Simulated machines with the flaws of real ones, for bench/driven.py."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from common import Array

SUBSTEPS = 20  # of RK4 in a sample; a delay is a whole number of them
Forces = Callable[[Sequence[float], Sequence[float], float], list[float]]


@dataclass(frozen=True)
class Rig:
    """`accelerate` takes the positions, the velocities and the input, which is a random multisine."""

    accelerate: Forces
    coordinates: int
    step: float
    band: tuple[float, float]  # of the input, in radians a unit of time
    size: float  # its deviation
    horizon: float  # of the forecasts; short where the motion is chaotic
    held: bool = True
    delay: float = 0  # samples
    count: float = 0  # an encoder's resolution
    noise: float = 0  # of the deviation
    unit: float = 1  # of the logged positions
    samples: int = 4000

    def record(self, seed: int) -> tuple[Array, Array, Array]:
        """The times, the logged positions (samples, coordinates), and the input."""
        random, n, h = np.random.default_rng(seed), self.coordinates, self.step / SUBSTEPS
        rates, phases = random.uniform(*self.band, 40), random.uniform(0, 2 * np.pi, 40)

        def force(t: Array) -> Array:
            waves = np.sin(np.multiply.outer(t, rates) + phases)
            return np.asarray(self.size * waves.sum(axis=-1) / math.sqrt(len(rates) / 2))

        t: Array = np.arange(self.samples, dtype=np.float64) * self.step
        middles = (np.arange(self.samples * SUBSTEPS) + 0.5) / SUBSTEPS - self.delay
        acting = force(self.step * (np.floor(middles) if self.held else middles))

        def slope(x: list[float], along: list[float], by: float, u: float) -> list[float]:
            y = [a + by * b for a, b in zip(x, along, strict=True)]
            return y[n:] + self.accelerate(y[:n], y[n:], u)

        x, seen = [0.0] * (2 * n), []
        for u in acting.tolist():
            seen.append(x[:n])
            a = slope(x, x, 0, u)
            b = slope(x, a, h / 2, u)
            c = slope(x, b, h / 2, u)
            slopes = zip(x, a, b, c, slope(x, c, h, u), strict=True)
            x = [y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) for y, k1, k2, k3, k4 in slopes]
        q = np.array(seen[::SUBSTEPS])
        q += self.noise * q.std(axis=0) * random.normal(size=q.shape)
        return t, self.unit * (self.count * np.round(q / self.count) if self.count else q), force(t)


def disk(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    return [28 * (u + 0.05) - 128 * math.sin(q[0]) - 1.3 * v[0] - 6 * math.tanh(v[0] / 0.02)]


def worn_disk(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """Its friction dips after breakaway and grows with the load, and its motor saturates and cogs."""
    level = 5 + 2 * math.exp(-abs(v[0]) / 0.5) + math.cos(q[0]) + 0.3 * abs(u)
    motor = 28 * u * (1 - 0.01 * u**2) + 0.5 * math.sin(14 * q[0])
    return [motor - 128 * math.sin(q[0]) - 1.3 * v[0] - level * math.tanh(v[0] / 0.02)]


def shaken(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """A pendulum whose pivot has the acceleration u."""
    return [-9 * math.sin(q[0]) - u * math.cos(q[0]) - 0.15 * v[0]]


def softening(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    return [u - 4 * math.tanh(q[0]) - 0.3 * q[0] - 0.2 * v[0]]


def two_masses(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """A motor with dry friction turns a load through a shaft."""
    shaft = 400 * (q[0] - q[1]) + 0.6 * (v[0] - v[1])
    return [u - shaft - 0.8 * v[0] - 2 * math.tanh(v[0] / 0.01), (shaft - 0.5 * v[1]) / 2]


def cart(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """A cart of mass 1, and a bob of 0.3 that hangs 0.4 below it."""
    coupling, inertia = 0.12 * math.cos(q[1]), 0.048
    push = u + 0.12 * math.sin(q[1]) * v[1] ** 2 - 3 * v[0] - 0.4 * math.tanh(v[0] / 0.005)
    torque = -1.177 * math.sin(q[1]) - 0.012 * v[1]
    determinant = 1.3 * inertia - coupling**2
    return [
        (inertia * push - coupling * torque) / determinant,
        (1.3 * torque - coupling * push) / determinant,
    ]


def coil_in_parallel(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """The flux of a saturating coil, beside a capacitor and a resistor that a current feeds."""
    return [u - q[0] - 0.2 * q[0] ** 7 - 0.3 * v[0]]


def coil_in_series(q: Sequence[float], v: Sequence[float], u: float) -> list[float]:
    """The charge of a capacitor; the coil's inductance falls with the current."""
    return [(u - q[0] - 0.3 * v[0]) / (0.4 + 0.6 / (1 + v[0] ** 2))]


ENCODER = 2 * np.pi / 2000
DISK = Rig(disk, 1, 0.025, (0.5, 25), 1.3, 2, delay=0.4, count=ENCODER)
RIGS = {
    "disk": DISK,
    "disk over the top": replace(DISK, size=2.6, horizon=0.5),
    "disk in degrees": replace(DISK, size=2, horizon=0.5, delay=1.5, unit=180 / np.pi),
    "shaken pendulum": Rig(shaken, 1, 0.05, (0.5, 6), 6, 2, held=False, count=ENCODER),
    "softening spring": Rig(softening, 1, 0.1, (0.2, 4), 1.5, 10, held=False, noise=0.01),
    "two masses": Rig(two_masses, 2, 0.01, (1, 50), 20, 2, delay=1, count=ENCODER / 4),
    "cart and pendulum": Rig(cart, 2, 0.02, (0.5, 12), 4, 1, count=ENCODER / 4),
    "parallel circuit": Rig(coil_in_parallel, 1, 0.1, (0.2, 3), 0.7, 10, held=False, noise=0.005),
    "series circuit": Rig(coil_in_series, 1, 0.1, (0.2, 3), 0.7, 10, held=False, noise=0.005),
    "worn disk": replace(DISK, accelerate=worn_disk, size=1.2, noise=0.005),
}
