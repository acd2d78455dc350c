"""Typed sums over sites and pairs, against the same systems written out and against NumPy."""

import itertools
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

BOND, SITE = "dq^2/2 + dq^3/5 + dq^4/4 + q^2*dq^2/10", "p^2/2 + p^2*q^2/20 + 1 - cos(q)"
GAS = {
    "particles": 3,
    "count": 4,
    "variables": ["x", "y", "z", "px", "py", "pz"],
    "site": "(px^2 + py^2 + pz^2)/(2*m)",
    "pair": "m1*m2*(exp(-4*(r - 1)) - 2*exp(-2*(r - 1)))",
}


def lattice(ends, count=5):
    return {"lattice": ends, "count": count, "variables": ["q", "p"], "site": SITE, "bond": BOND}


def field(operator, count, spacing, site, bond):
    shape = {"lattice": "periodic", "operator": operator, "spacing": spacing, "count": count}
    return {**shape, "variables": ["u"], "site": site, "bond": bond}


def save(system, name="system.json"):
    Path(name).write_text(json.dumps(system))
    return name


def orbit(tools, system, start, flags):
    np.save("start.npy", np.atleast_2d(start))
    report = tools.report(f"hnn-integrate {save(system)} --starts start.npy {flags} -o orbit.h5")
    arrays = tools.arrays("orbit.h5")
    return arrays["x"][0], arrays["energy"][0], report


def probe(tools, system, x, flags=""):
    with h5py.File("points.h5", "w") as file:
        file["x"] = x[None]
    tools.run(f"hnn-eval probe {save(system)} points.h5 -o values.h5 {flags}")
    values = tools.arrays("values.h5")
    return values["energy"][0], values["field"][0]


def written_out(ends, n):
    q = [f"q{i}" for i in range(n)]
    row = {"periodic": [q[-1], *q], "walls": ["0", *q, "0"], "open": q}[ends]
    terms = [SITE.replace("q", q[i]).replace("p", f"p{i}") for i in range(n)]
    for a, b in itertools.pairwise(row):
        terms.append(
            BOND.replace("dq", "D").replace("q", f"(({a}+{b})/2)").replace("D", f"({b}-{a})")
        )
    return {"variables": q + [f"p{i}" for i in range(n)], "hamiltonian": "+".join(terms)}


@pytest.mark.parametrize(
    ("ends", "method"),
    [
        *itertools.product(["periodic", "walls", "open"], ["dgm4"]),
        *itertools.product(["periodic"], ["dgm2", "dgm3", "dgm6", "rk4", "gl4", "avf5"]),
    ],
)
def test_a_lattice_steps_as_it_does_written_out(tools, ends, method):
    start = np.random.default_rng(1).normal(size=10) / 2
    flags = f"--dt 0.1 --steps 20 --method {method}"
    x, energy, _ = orbit(tools, lattice(ends), start, flags)
    expected, expected_energy, _ = orbit(tools, written_out(ends, 5), start, flags)
    assert np.abs(x - expected).max() < 1e-12
    assert np.abs(energy - expected_energy).max() < 1e-12


@pytest.mark.parametrize("ends", ["periodic", "walls", "open"])
@pytest.mark.parametrize("count", [511, 1100])
def test_a_long_lattice_has_the_field_that_numpy_gives(tools, ends, count):
    def energy(x):
        q, p = x[..., :count], x[..., count:]
        wall = 0 * q[..., :1]
        parts = {"periodic": [q[..., -1:], q], "walls": [wall, q, wall], "open": [q]}[ends]
        row = np.concatenate(parts, -1)
        dq, mean = np.diff(row), (row[..., 1:] + row[..., :-1]) / 2
        bonds = dq**2 / 2 + dq**3 / 5 + dq**4 / 4 + mean**2 * dq**2 / 10
        return bonds.sum(-1) + (p**2 / 2 + p**2 * q**2 / 20 + 1 - np.cos(q)).sum(-1)

    x = np.random.default_rng(2).normal(size=2 * count)
    value, rate = probe(tools, lattice(ends), x, f"--count {count}")
    gradient = energy(x + 1e-30j * np.eye(2 * count)).imag / 1e-30
    assert value == pytest.approx(energy(x), rel=1e-13)
    assert np.abs(rate - np.r_[gradient[count:], -gradient[:count]]).max() < 1e-11


def test_threads_change_no_bit_and_the_energy_is_kept(tools):
    start = np.random.default_rng(3).normal(size=10000) / 2
    flags = "--count 5000 --dt 0.1 --steps 10 --threads"
    (one, energy, report), (two, _, _) = (
        orbit(tools, lattice("periodic"), start, f"{flags} {n}") for n in (1, 2)
    )
    assert np.array_equal(one, two)
    assert np.ptp(energy) < 1e-14 * energy[0]
    assert report["subdivided_steps"] == 0


def test_a_chain_at_rest_can_be_stepped_to_a_tolerance(tools):
    start = np.eye(400)[0]
    x, _, report = orbit(tools, lattice("walls", 200), start, "--dt 1 --steps 2 --tol 1e-9")
    fine, _, _ = orbit(tools, lattice("walls", 200), start, "--dt 0.05 --steps 40 --method dgm8")
    assert np.abs(x[-1] - fine[-1]).max() < 1e-7
    assert report["solved_steps"] < 400


@pytest.mark.parametrize("ends", ["periodic", "open"])
def test_a_stiff_lattice_is_solved_whole(tools, ends):
    stiff = {**lattice(ends, 23), "site": "p^2/2", "bond": "400*dq^2 + dq^4"}
    start = np.random.default_rng(4).normal(size=46) / 10
    _, energy, report = orbit(tools, stiff, start, "--dt 0.1 --steps 20")
    assert report["subdivided_steps"] == 0
    assert np.ptp(energy) < 1e-12 * energy[0]


def cluster(side, seed):
    random = np.random.default_rng(seed)
    places = np.array(list(itertools.product(range(side), repeat=3)), float)
    return np.r_[
        (places + random.normal(size=places.shape) / 20).ravel(),
        random.normal(size=places.size) / 3,
    ]


def test_particles_keep_their_momenta_and_step_as_written_out(tools):
    masses = [1, 2, 0.5, 3]
    start = cluster(2, 5).reshape(2, 8, 3)[:, [0, 1, 2, 4]].ravel()
    x, energy, _ = orbit(tools, {**GAS, "masses": masses}, start, "--dt 0.02 --steps 100")
    terms = [f"(px{i}^2 + py{i}^2 + pz{i}^2)/{2 * m}" for i, m in enumerate(masses)]
    for i, j in itertools.combinations(range(4), 2):
        r = "sqrt(" + "+".join(f"({a}{i}-{a}{j})^2" for a in "xyz") + ")"
        terms.append(GAS["pair"].replace("m1*m2", str(masses[i] * masses[j])).replace("r", r))
    names = [f"{half}{a}{i}" for half in ("", "p") for i in range(4) for a in "xyz"]
    expected, _, _ = orbit(
        tools, {"variables": names, "hamiltonian": "+".join(terms)}, start, "--dt 0.02 --steps 100"
    )
    assert np.abs(x - expected).max() < 1e-10
    assert np.ptp(energy) < 1e-12
    q, p = x.reshape(-1, 2, 4, 3).transpose(1, 0, 2, 3)
    assert np.ptp(p.sum(1), axis=0).max() < 1e-13
    assert np.ptp(np.cross(q, p).sum(1), axis=0).max() < 1e-5
    x, _, _ = orbit(tools, {**GAS, "masses": masses}, start, "--dt 0.02 --steps 100 --method dgm2")
    q, p = x.reshape(-1, 2, 4, 3).transpose(1, 0, 2, 3)
    assert np.ptp(np.cross(q, p).sum(1), axis=0).max() < 1e-13


def test_cell_lists_miss_no_pair(tools):
    def morse(square):
        return np.exp(-4 * (square**0.5 - 1)) - 2 * np.exp(-2 * (square**0.5 - 1))

    def energy(x):
        q, p = x.reshape(2, -1, 3)
        square = ((q[:, None] - q) ** 2).sum(-1)[np.triu_indices(len(q), 1)]
        faded = square - 0.03 * 1.5**2 * np.logaddexp(0, (square / 1.5**2 - 1.21) / 0.03)
        return (p**2).sum() / 2 + (morse(faded) - morse(1.21 * 1.5**2)).sum()

    x, energies, _ = orbit(
        tools, {**GAS, "range": 1.5}, cluster(6, 6), "--count 216 --dt 0.03 --steps 15"
    )
    assert energies == pytest.approx([energy(state) for state in x], rel=1e-11)
    assert np.ptp(energies) < 1e-13 * abs(energies[0])


@pytest.mark.parametrize("count", [7, 50])
def test_a_stiff_dissipative_field_takes_the_second_order_step(tools, count):
    system = field("dxx", count, 0.02, "u^4/4 - u^2/2", "2.5e-4*du^2")
    start = np.random.default_rng(7).uniform(-0.5, 0.5, count)
    u, energy, report = orbit(tools, system, start, "--dt 1e-4 --steps 30")

    def second(v):
        return (np.roll(v, 1, -1) - 2 * v + np.roll(v, -1, -1)) / 0.02**2

    a, b = u[:-1], u[1:]
    mean = (a + b) * (a**2 + b**2) / 4 - (a + b) / 2 - 5e-4 * second(a + b) / 2
    assert np.abs(b - a - 1e-4 * second(mean)).max() < 1e-13
    assert np.all(np.diff(energy) < 0)
    assert (report["method"], report["subdivided_steps"], report["damped"]) == ("dgm2", 0, True)


def test_a_stiff_conservative_field_keeps_its_energy_at_order_four(tools):
    kdv = field("dx", 101, 0.2, "u^3", "-du^2/2")
    start = 2 / np.cosh(0.2 * np.arange(101) - 10) ** 2
    ends = [orbit(tools, kdv, start, f"--dt {0.1 / n} --steps {n}")[0][-1] for n in (20, 40, 640)]
    assert 12 < np.abs(ends[0] - ends[2]).max() / np.abs(ends[1] - ends[2]).max() < 20
    _, energy, report = orbit(tools, kdv, start, "--dt 0.01 --steps 30")
    assert report["subdivided_steps"] == 0
    assert np.ptp(energy) < 1e-12


@pytest.mark.parametrize(
    ("system", "flags", "words"),
    [
        (GAS, "--x0 " + ",".join("000100000010" + "0" * 12), "particles 1 and 3 are at one place"),
        (GAS, "--x0 1,2", "--count applies it"),
        (GAS, "--x0 0 --count 5000", "limit of 4096"),
        (GAS, "--x0 0 --count many", "whole number"),
        ({**GAS, "masses": [1, 2, 3, 4]}, "--x0 0 --count 5", "needs like particles"),
        ({**GAS, "masses": [1, 2]}, "--x0 0", "a positive number for each particle"),
        ({**GAS, "bond": "r"}, "--x0 0", 'particles have "pair"'),
        (lattice("open"), "--x0 0 --count 100001", "limit of 100000"),
        (lattice("periodic"), "--x0 0 --count 2", "at least 3"),
        (lattice("round"), "--x0 0", "periodic, walls or open"),
        ({**lattice("open"), "bond": "r^2"}, "--x0 0", "bond, column 1: unknown name"),
        ({**lattice("open"), "operator": "dx"}, "--x0 0", "needs a periodic lattice"),
        (written_out("open", 2), "--x0 0 --count 3", "needs a model of sites"),
    ],
)
def test_bad_input_is_named(tools, system, flags, words):
    assert words in tools.failure(f"hnn-integrate {save(system)} {flags} --dt 0.1 --steps 1")


def test_a_method_without_an_array_form_is_refused_for_many_sites(tools):
    np.save("start.npy", np.zeros((1, 2000)))
    line = f"hnn-integrate {save(lattice('open', 1000))} --starts start.npy --dt 0.1 --steps 1"
    assert "use the chain gradient" in tools.failure(f"{line} --method gl4")
