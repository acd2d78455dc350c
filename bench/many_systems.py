"""Lattices, particles and fields, sampled with NumPy and SciPy alone."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Array = Any
Random = np.random.Generator
Curve = Callable[[Array], Array]  # it must take complex numbers


def slope(curve: Curve, x: Array) -> Array:
    return curve(x + 1e-30j).imag * 1e30


def with_noise(x: Array, share: float, random: Random) -> Array:
    """Of that share of the deviation of each half of the state."""
    halves = np.repeat([half.std() for half in np.split(x, 2, -1)], x.shape[-1] // 2)
    return x + share * halves * random.standard_normal(x.shape)


class Lattice(NamedTuple):
    bond: Curve
    site: Curve
    ends: str = "periodic"
    size: float = 0.5  # the deviation of the starts
    step: float = 0.25
    noise: float = 0.02

    def field(self, x: Array) -> Array:
        q, p = np.split(x, 2, -1)
        before, after = (q[..., -1:], q[..., :1]) if self.ends == "periodic" else (0, 0)
        tension = slope(self.bond, np.diff(q, prepend=before, append=after))
        if self.ends == "open":
            tension[..., [0, -1]] = 0
        return np.concatenate([p, np.diff(tension) - slope(self.site, q)], -1)

    def start(self, count: int, random: Random) -> Array:
        return self.size * random.uniform(-(3**0.5), 3**0.5, 2 * count)


class Particles(NamedTuple):
    """In three dimensions, in a harmonic trap of this stiffness; they start on a cubic grid."""

    pair: Curve
    gap: float
    speed: float
    step: float
    trap: float = 0
    noise: float = 0.005

    def field(self, x: Array) -> Array:
        q, p = np.split(x, 2, -1)
        places = q.reshape(*q.shape[:-1], -1, 3)
        apart = places[..., :, None, :] - places[..., None, :, :]
        r = np.sqrt((apart**2).sum(-1) + np.eye(places.shape[-2]))
        force = -((slope(self.pair, r) / r)[..., None] * apart).sum(-2)
        return np.concatenate([p, force.reshape(q.shape) - self.trap * q], -1)

    def start(self, count: int, random: Random) -> Array:
        side = round(count ** (1 / 3))
        grid = np.array(list(itertools.product(range(side), repeat=3))) - (side - 1) / 2
        q = self.gap * (grid + random.uniform(-0.08, 0.08, grid.shape))
        p = self.speed * random.standard_normal(grid.shape)
        return np.r_[q.ravel(), (p - p.mean(0)).ravel()]


LATTICES = {
    "fput-pendulums": Lattice(lambda r: r**2 / 2 + r**3 / 6 + r**4 / 4, lambda q: -np.cos(q)),
    "toda-quartic": Lattice(lambda r: np.exp(-r) + r, lambda q: q**4 / 4, "walls"),
    "soft-ripples": Lattice(
        lambda r: np.sqrt(1 + 4 * r**2) / 2, lambda q: -np.exp(-(q**2)) + np.sin(3 * q) / 10, "open"
    ),
}
PARTICLES = {
    "lennard-jones": Particles(lambda r: 4 * (r**-12 - r**-6), 1.15, 0.4, 0.04),
    "morse": Particles(lambda r: np.exp(4 - 4 * r) - 2 * np.exp(2 - 2 * r), 1.0, 0.5, 0.06),
    "screened-in-trap": Particles(lambda r: np.exp(-r) / r, 0.8, 0.3, 0.15, trap=1),
    "gaussian-in-trap": Particles(lambda r: 2 * np.exp(-(r**2)), 1.0, 0.5, 0.15, trap=0.5),
    "buckingham": Particles(lambda r: (6 * np.exp(13 - 13 * r) - 13 * r**-6) / 7, 1.03, 0.35, 0.04),
    "bump": Particles(lambda r: 2 * np.exp(-(r**4)) - np.exp(-4 * (r - 1.6) ** 2), 1.3, 0.5, 0.1),
}


class Field(NamedTuple):
    """u_t = D dH/du on a periodic grid, for the density `density` + stiffness u_x^2 / 2.

    The two below follow Matsubara, Ishikawa and Yaguchi (NeurIPS 2020), whose data are steps of the
    second-order discrete gradient scheme. `published` is their best mean squared error of the state.
    """

    density: np.polynomial.Polynomial
    stiffness: float
    operator: str
    spacing: float
    step: float
    start: Callable[[Random], Array]
    published: float

    def second(self, u: Array) -> Array:
        return (np.roll(u, 1, -1) - 2 * u + np.roll(u, -1, -1)) / self.spacing**2

    def apply(self, v: Array) -> Array:
        first = (np.roll(v, -1, -1) - np.roll(v, 1, -1)) / (2 * self.spacing)
        return first if self.operator == "dx" else self.second(v)

    def field(self, u: Array) -> Array:
        return self.apply(self.density.deriv()(u) - self.stiffness * self.second(u))

    def advance(self, u: Array, inverse: Array) -> Array:
        """The linear part is implicit in `inverse`. Simpson's rule is exact for a cubic force."""
        force, v = self.density.deriv(), u
        for _ in range(200):
            mean = (force(u) + 4 * force((u + v) / 2) + force(v)) / 6
            rate = self.apply(mean - self.stiffness * self.second(u + v) / 2)
            update = (u + self.step * rate - v) @ inverse
            v = v + update
            if np.abs(update).max() < 1e-13:
                return v
        raise ArithmeticError("the reference step does not converge")

    def sample(self, runs: int, random: Random, steps: int = 500) -> Array:
        states = [np.array([self.start(random) for _ in range(runs)])]
        one = np.eye(states[0].shape[-1])
        inverse = np.linalg.inv(one + self.step * self.stiffness * self.apply(self.second(one)) / 2)
        for _ in range(steps):
            states.append(self.advance(states[-1], inverse))
        return np.stack(states, 1)


def two_solitons(random: Random) -> Array:
    heights, places = random.uniform(0.5, 2, 2), np.cumsum(random.uniform([2, 2], [3, 5]))
    x = 0.2 * np.arange(50)[:, None]
    return (2 * (heights / np.cosh(heights * (x - places))) ** 2).sum(1)[:: random.choice([1, -1])]


FIELDS = {
    "kdv": Field(
        np.polynomial.Polynomial([0, 0, 0, 1]), -1, "dx", 0.2, 1e-3, two_solitons, 2.54e-4
    ),
    "cahn-hilliard": Field(
        np.polynomial.Polynomial([0, 0, -0.5, 0, 0.25]),
        5e-4,
        "dxx",
        0.02,
        1e-4,
        lambda random: random.uniform(-0.05, 0.05, 50),
        6.95e-5,
    ),
}
