"""Systems that a polynomial does not suit, sampled independently of hnn.

ZOO is the project's test zoo. OTHERS are of the same kinds, with other functions, centres and
units. Each has 25 orbits of 40 samples, with noise of 2 % of each column's deviation unless its
entry says otherwise. States are q then p; a particle's coordinates are neighbours.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

Array = Any  # real or complex, and of any rank
Random = np.random.Generator
Energy = Callable[[Array, Array], Array]


def orbits_of(field: Callable[[Array], Array], starts: Array, t: Array) -> Array:
    """(orbits, samples, d)"""
    flow = solve_ivp(
        lambda _, x: field(x.reshape(starts.shape)).ravel(),
        (0, t[-1]),
        starts.ravel(),
        "DOP853",
        t_eval=t,
        rtol=1e-10,
        atol=1e-10,
    )
    return flow.y.reshape(*starts.shape, -1).transpose(0, 2, 1)


class System(NamedTuple):
    energy: Callable[[Array, Array], Array]  # H(q, p); it must take complex numbers
    start: Callable[[Random], Array]
    step: float
    noise: float = 0.02

    def field(self, x: Array) -> Array:
        """S grad H, by a complex step."""
        d = x.shape[-1]
        z = x[..., None, :] + 1e-30j * np.eye(d)
        gradient = self.energy(z[..., : d // 2], z[..., d // 2 :]).imag * 1e30
        return np.concatenate([gradient[..., d // 2 :], -gradient[..., : d // 2]], -1)

    def sample(self, seed: int, orbits: int = 25, samples: int = 40) -> tuple[Array, Array, Array]:
        """Times, noisy states and clean states."""
        random, t = np.random.default_rng(seed), self.step * np.arange(samples)
        x0 = np.array([self.start(random) for _ in range(orbits)])
        x = orbits_of(self.field, x0, t)
        return t, x + self.noise * x.std((0, 1)) * random.standard_normal(x.shape), x


def squares(v: Array) -> Array:
    return (v**2).sum(-1)


def unit_mass(potential: Callable[[Array], Array]) -> Energy:
    return lambda q, p: squares(p) / 2 + potential(q)


def one_mass(potential: Callable[[Array], Array]) -> Energy:
    return unit_mass(lambda q: potential(q[..., 0]))


def chain(bond: Callable[[Array], Array]) -> Energy:
    """Masses in a row between two walls."""
    return unit_mass(lambda q: bond(np.diff(q, axis=-1, prepend=0, append=0)).sum(-1))


def planar(pair: Callable[[Array], Array]) -> Energy:
    """Particles in a plane, with a potential in the distance of each pair."""

    def potential(q: Array) -> Array:
        q = q.reshape(*q.shape[:-1], -1, 2)
        i, j = np.triu_indices(q.shape[-2], 1)
        return pair(np.sqrt(squares(q[..., i, :] - q[..., j, :]))).sum(-1)

    return unit_mass(potential)


def box(*sides: float | tuple[float, float]) -> Callable[[Random], Array]:
    """Uniform starts; a side is (low, high), or a half-width about zero."""
    low, high = np.array([s if isinstance(s, tuple) else (-s, s) for s in sides]).T
    return lambda random: random.uniform(low, high)


def ellipse(random: Random) -> Array:
    a, e, anomaly, turn = random.uniform([0.8, 0, 0, 0], [1.3, 0.5, 6.283, 6.283])
    latus, c, s = a * (1 - e * e), np.cos(anomaly + turn), np.sin(anomaly + turn)
    r, radial, along = (
        latus / (1 + e * np.cos(anomaly)),
        e * np.sin(anomaly),
        1 + e * np.cos(anomaly),
    )
    return np.r_[
        r * c, r * s, np.array([radial * c - along * s, radial * s + along * c]) / latus**0.5
    ]


def binary(random: Random) -> Array:
    (gap, pace), centre = ellipse(random).reshape(2, 2), random.uniform(-0.3, 0.3, 2)
    return np.r_[centre + gap / 2, centre - gap / 2, pace / 2**0.5, -pace / 2**0.5]


def triangle(side: float, shake: float, pace: float) -> Callable[[Random], Array]:
    def start(random: Random) -> Array:
        corners = random.uniform(0, 6.283) + np.arange(3) * 2 * np.pi / 3
        q = side / 3**0.5 * np.c_[
            np.cos(corners), np.sin(corners)
        ] + shake * random.standard_normal((3, 2))
        p = pace * random.standard_normal((3, 2))
        return np.r_[q.ravel(), (p - p.mean(0)).ravel()]

    return start


def fput(masses: int) -> System:
    return System(chain(lambda g: g**2 / 2 + g**4 / 4), box(*[0.8] * 2 * masses), 0.3)


def charge(q: Array, p: Array) -> Array:
    x, y = q[..., 0], q[..., 1]
    return (
        ((p[..., 0] + y * (1 + 0.3 * x**2) / 2) ** 2 + (p[..., 1] - x / 2) ** 2) / 2
        - np.cos(x)
        + y**2 / 4
    )


ZOO = {
    "morse": System(one_mass(lambda q: (1 - np.exp(-q)) ** 2), box(0, (0.3, 1.3)), 0.4),
    "double-well": System(one_mass(lambda q: (q**2 - 1) ** 2 / 4), box(1.5, 0.9), 0.4),
    "relativistic": System(
        lambda q, p: np.sqrt(1 + squares(p)) + squares(q) / 2, box((0.5, 3.5), 0), 0.4
    ),
    "washboard": System(
        one_mass(lambda q: q**2 / 2 + 0.3 * np.cos(5 * q)), box(0, (0.8, 2.5)), 0.2
    ),
    "soft-impact": System(
        one_mass(lambda q: q**2 / 2 + np.log(1 + np.exp(20 * q - 10)) ** 2 / 40),
        box(0, (0.4, 1.6)),
        0.15,
    ),
    "rotor": System(one_mass(lambda q: -np.cos(q)), box(3, 2.5), 0.3),
    "predator-prey": System(
        lambda q, p: (np.exp(q) - q + np.exp(p) - 2 * p).sum(-1), box((0.3, 1.6), (0.69, 0.69)), 0.3
    ),
    "kepler": System(unit_mass(lambda q: -(squares(q) ** -0.5)), ellipse, 0.25),
    "spring-pendulum": System(
        unit_mass(lambda q: 4 * (squares(q) ** 0.5 - 1) ** 2 + q[..., 1]),
        box(0.6, (-1.3, -0.9), 0.3, 0.3),
        0.3,
    ),
    "galaxy": System(
        unit_mass(lambda q: np.log(0.04 + squares(q / [1, 0.8])) / 2), box(1, 1, 0.6, 0.6), 0.2
    ),
    "magnetic": System(charge, box(*[0.8] * 4), 0.4),
    "toda-3": System(chain(lambda g: np.exp(-g) + g), box(*[0.8] * 6), 0.3),
    "two-body": System(planar(lambda r: -1 / r), binary, 0.18),
    "fput-4": fput(4),
    "lennard-jones-3": System(
        planar(lambda r: 4 * (r**-12 - r**-6)), triangle(1.12, 0.04, 0.3), 0.06, 0.005
    ),
    "fput-8": fput(8),
}


def moved(system: System, scale: Sequence[float], shift: Sequence[float]) -> System:
    """In other coordinates: each q times its scale, each p over it, and then all shifted."""
    factor, n = np.r_[scale, 1 / np.array(scale)], len(scale)

    def energy(q: Array, p: Array) -> Array:
        return system.energy((q - shift[:n]) / factor[:n], (p - shift[n:]) / factor[n:])

    return system._replace(energy=energy, start=lambda r: system.start(r) * factor + shift)


def with_masses(masses: Sequence[float], potential: Callable[[Array], Array]) -> Energy:
    return lambda q, p: (p**2 / masses).sum(-1) / 2 + potential(q)


def bonds(q: Array) -> Array:
    return np.diff(q, axis=-1, prepend=0, append=0)


def random_network(d: int, seed: int) -> Energy:
    """A bowl, and a tanh network of two hidden layers."""
    random = np.random.default_rng(seed)
    first, second = random.normal(size=(d, 16)) * 1.2 / d**0.5, random.normal(size=(16, 16)) / 4
    biases, last = random.normal(size=(2, 16)) / 2, random.normal(size=16) / 3

    def energy(q: Array, p: Array) -> Array:
        x = np.concatenate([q, p], -1)
        return squares(x) / 2 + np.tanh(np.tanh(x @ first + biases[0]) @ second + biases[1]) @ last

    return energy


def double_pendulum(q: Array, p: Array) -> Array:
    a, b, cosine = p[..., 0], p[..., 1], np.cos(q[..., 0] - q[..., 1])
    kinetic = (a**2 + 2 * b**2 - 2 * a * b * cosine) / (4 - 2 * cosine**2)
    return kinetic - 2 * np.cos(q[..., 0]) - np.cos(q[..., 1])


def tilted_orbit(random: Random) -> Array:
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0][:2]
    return (ellipse(random).reshape(2, 2) @ turn).ravel()


def unequal_binary(random: Random) -> Array:
    (gap, pace), centre = ellipse(random).reshape(2, 2), random.uniform(-0.3, 0.3, 2)
    return np.r_[centre + 0.75 * gap, centre - 0.25 * gap, 0.75 * pace, -0.75 * pace]


def ridges(q: Array, p: Array) -> Array:
    along, across = q @ [0.8, 0.6], q @ [-0.5, 1.1]
    kinetic = squares(p) / 2 + 0.3 * p[..., 0] * p[..., 1]
    return kinetic + np.log(np.cosh(2 * along)) / 2 + np.exp(across) - across


def screened(q: Array) -> Array:
    r = squares(q) ** 0.5
    return -1.3 * np.exp(-r / 4) / r


def ring(q: Array) -> Array:
    return (np.cosh(q - np.roll(q, 1, -1)) - 0.8 * np.cos(1.5 * q)).sum(-1)


OTHERS = {
    "screened-orbit": moved(
        System(unit_mass(screened), lambda r: ellipse(r) * [1, 1, 1.1, 1.1], 0.25),
        [1, 1],
        [2, -1, 0, 0],
    ),
    "kepler-3d": moved(
        System(unit_mass(lambda q: -(squares(q) ** -0.5)), tilted_orbit, 0.25),
        [1e3, 1, 0.02],
        [5e3, -3, 0, 0, 1, 0],
    ),
    "unequal-bodies": System(
        with_masses([1, 1, 3, 3], lambda q: -0.75 * squares(q[..., :2] - q[..., 2:]) ** -0.5),
        unequal_binary,
        0.25,
    ),
    "morse-triangle": moved(
        System(
            planar(lambda r: (1 - np.exp(3 - 3 * r)) ** 2), triangle(1, 0.06, 0.35), 0.12, 0.005
        ),
        [2.5] * 6,
        [1, 4] * 3 + [0] * 6,
    ),
    "morse-chain-10": System(
        chain(lambda g: (1 - np.exp(-0.6 * g)) ** 2 + g**2 / 4), box(*[0.6] * 20), 0.3
    ),
    "uneven-chain-5": moved(
        System(
            with_masses(
                [1, 2, 0.7, 1.5, 1], lambda q: (np.sqrt(1 + 4 * bonds(q) ** 2) / 2).sum(-1)
            ),
            box(*[0.7] * 10),
            0.3,
        ),
        [1, 10, 0.1, 3, 1],
        [1, 2, 3, 4, 5] + [0] * 5,
    ),
    "pendulum-ring-6": System(unit_mass(ring), box(*[0.9] * 12), 0.25),
    "ridges": System(ridges, box(*[0.9] * 4), 0.3),
    "bead-rotor": moved(
        System(
            lambda q, p: (p**2 / (3 + np.cos(q)) - np.cos(q) + 0.3 * np.sin(2 * q)).sum(-1),
            box(3, 3),
            0.3,
        ),
        [0.37],
        [1, 0],
    ),
    "relativistic-plane": System(
        lambda q, p: np.sqrt(1 + squares(p)) + squares(q) ** 2 / 4 + q[..., 0] ** 2 / 4,
        box(*[1.3] * 4),
        0.35,
    ),
    "double-pendulum": System(double_pendulum, box(0.9, 0.9, 0.6, 0.6), 0.3),
    "random-network": System(random_network(4, 3), box(*[1.0] * 4), 0.3),
}
