"""Many bodies from Python."""

import hnn
import numpy as np
import pytest
from scipy.integrate import solve_ivp


def ring(_, x):
    q, p = np.split(x, 2)
    stretch = np.roll(q, -1) - q
    tension = stretch + stretch**3
    return np.r_[p, tension - np.roll(tension, 1) - q]


def test_a_short_ring_serves_for_a_long_one():
    random, t = np.random.default_rng(0), 0.2 * np.arange(20)
    starts = random.uniform(-0.7, 0.7, (4, 10))
    x = np.array([solve_ivp(ring, t[[0, -1]], x0, t_eval=t, rtol=1e-8).y.T for x0 in starts])
    x += 0.003 * random.standard_normal(x.shape)
    model = hnn.fit(x, t, lattice="periodic", terms="polynomial")
    long, state = model.with_count(200), random.uniform(-0.5, 0.5, 400)
    assert (model.dimension, long.dimension) == (10, 400)
    assert long.field(state) == pytest.approx(ring(0, state), abs=0.02)
    with pytest.raises(hnn.InputError, match="limit"):
        model.with_count(10**6)


def test_a_typed_lattice_says_what_it_is():
    keys = {"variables": ["q", "p"], "site": "p^2/2", "bond": "dq^2"}
    ring = hnn.system(keys, lattice="periodic", count=1000)
    assert repr(ring) == "<hnn.Model of q1, ..., p1000: site = p^2/2, bond = dq^2>"
    assert "bond: dq^2" in ring.summary().splitlines()
