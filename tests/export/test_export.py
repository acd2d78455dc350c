"""An exported file compiles by itself, and does what the library does."""

import ctypes
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

STRICT = "-std=c99 -Wall -Wextra -Wshadow -Wmissing-prototypes -pedantic -Werror"


class Compiled:
    def __init__(self, tools, model, flags="", name="model", optimise="-O0"):
        tools.run(f"hnn-eval export {model} -o out.c {flags}")
        compiler = f"{os.environ.get('CC', 'cc')} {STRICT} {optimise}"
        subprocess.run(
            f"{compiler} -shared -fPIC out.c -o out.so -lm -Wl,-z,defs".split(), check=True
        )
        self.library = ctypes.CDLL(str(Path("out.so").resolve()))
        array = np.ctypeslib.ndpointer(float)
        self.energy, self.field, self.step = (
            self.library[f"{name}_{what}"] for what in ("energy", "field", "step")
        )
        self.energy.restype, self.energy.argtypes = ctypes.c_double, [array]
        self.field.argtypes, self.step.argtypes = [array, array], [array, ctypes.c_double]

    def orbit(self, start, h, steps):
        x = np.tile(np.array(start, float), (steps + 1, 1))
        for k in range(steps):
            x[k + 1] = x[k]
            assert self.step(x[k + 1], h) == 0
        return x


def integrated(tools, model, start, h, steps, flags=""):
    x0 = ",".join(map(repr, map(float, start)))
    line = f"hnn-integrate {model} --x0 {x0} --dt {h} --steps {steps} -o orbit.h5 {flags}"
    report = tools.report(line)
    return tools.arrays("orbit.h5")["x"].reshape(steps + 1, -1), report


def assert_same(mine, theirs, within=1e-10):
    """Each column against its own size."""
    assert np.all(np.abs(mine - theirs) <= within * np.abs(theirs).max(axis=0))


def write_system(**keys):
    Path("system.json").write_text(json.dumps(keys))
    return "system.json"


def test_every_kind_of_term_agrees_with_the_library(tools, model, probe):
    code, values = Compiled(tools, model), probe(model)
    assert_same(np.array([code.energy(x) for x in values["x"]]), values["energy"], 1e-12)
    fields = values["x"].copy()
    for row in fields:
        code.field(row, row)
    assert_same(fields, values["field"], 1e-12)
    start = values["x"][0]
    theirs, _ = integrated(tools, model, start, 0.1, 50, "--method dgm4")
    assert_same(code.orbit(start, 0.1, 50), theirs)


@pytest.mark.parametrize(
    ("model", "start", "h"),
    [("pendulum", [2, 0], 0.7), ("fixtures/tanh4.h5", [0.3, -0.4, 0.5, 0.2], -1.5)],
)
def test_long_steps_keep_the_energy(tools, model, start, h):
    code = Compiled(tools, model, "--name arm_2", "arm_2", "-O2")
    x = code.orbit(start, h, 50)
    assert_same(x, integrated(tools, model, start, h, 50)[0])
    assert np.ptp([code.energy(state) for state in x]) < 1e-12


def test_a_step_that_leaves_the_domain_is_halved_as_in_the_library(tools):
    x, report = integrated(tools, "lotka-volterra", [1, 1.9, 0.5], 0.5, 4)
    assert report["subdivided_steps"] > 0
    assert_same(Compiled(tools, "lotka-volterra").orbit(x[0], 0.5, 4), x)


@pytest.mark.parametrize(
    ("energy", "start", "h", "within"),
    [
        ("p^2/2e-27 + 1e19*q^4 + (r^2 + s^2)*1e-30", [1e-10, 0, 1e-24, 0], 1e-14, 1e-10),
        ("(p^2 + s^2 + (q - 1e6)^2 + r^2)/2 + (q - 1e6)^4", [1e6 + 1, 1, 0, 0], 0.1, 1e-7),
        ("p^2/2 + q^4 + s", [0, 0, 0, 0], 0.1, 1e-10),
    ],
)
def test_units_origins_and_rest_do_not_stop_the_solver(tools, energy, start, h, within):
    system = write_system(variables=["q", "r", "p", "s"], hamiltonian=energy)
    x = Compiled(tools, system).orbit(start, h, 50)
    assert_same(x, integrated(tools, system, start, h, 50)[0], within)


def test_a_chain_that_starts_at_rest(tools):
    n = 12
    bonds = [f"(q{i} - q{i - 1})^2/2 + (q{i} - q{i - 1})^4" for i in range(1, n)]
    system = write_system(
        variables=[f"{kind}{i}" for kind in "qp" for i in range(n)],
        hamiltonian=" + ".join(bonds + [f"p{i}^2/2" for i in range(n)]),
    )
    start = np.eye(2 * n)[0]
    x = Compiled(tools, system).orbit(start, 0.1, 50)
    np.testing.assert_allclose(x, integrated(tools, system, start, 0.1, 50)[0], atol=1e-12)


def doubles(values):
    return np.ctypeslib.as_ctypes(np.ascontiguousarray(values, float).ravel())


def test_a_driven_model_takes_its_inputs_after_their_delays(tools, driven_model):
    model = driven_model
    code, h = Compiled(tools, model).library, 0.1
    delays = (ctypes.c_double * 2).in_dll(code, "model_delays")
    assert list(delays) == tools.report(f"hnn-eval show {model}")["delay"]
    x, _ = integrated(tools, model, [0.3, 0.1, 0, 0], h, 50, "--drive drive.csv --t0 0")
    state = doubles(x[0].copy())
    for k in range(50):
        s = k * h - np.array(delays) + 1
        u = [[0.3 - 0.1 * s[0], -0.1, 0, 0], [0.5 + 0.1 * s[1], 0.1, 0, 0]]
        assert code.model_step_varying(state, doubles(u), ctypes.c_double(h)) == 0
        np.testing.assert_allclose(state, x[k + 1], rtol=0, atol=1e-10)


def test_held_inputs_and_the_time_drive_a_mass_that_sticks(tools):
    system = write_system(
        variables=["q", "p"],
        inputs=["u"],
        interpolation="held",
        hamiltonian="p^2/2 + q^2/2",
        damping=[[0, 0], [0, "0.4/sqrt(p^2 + 1e-8)"]],
        forcing=[0, "u + 0.1*cos(2*t)"],
    )
    h = 0.125
    t, u = h * np.arange(51), np.where(np.arange(51) % 25 < 8, 1.0, 0.6)
    np.savetxt("drive.csv", np.c_[t, u], delimiter=",", header="t,u", comments="")
    x, report = integrated(tools, system, [0, 0], h, 50, "--drive drive.csv")
    assert report["stiff_steps"] > 0
    code, state, field = Compiled(tools, system).library, doubles([0, 0]), doubles([0, 0])
    for k in range(50):
        assert code.model_step(state, doubles([u[k], t[k]]), ctypes.c_double(h)) == 0
        np.testing.assert_allclose(state, x[k + 1], rtol=0, atol=1e-10)
    code.model_field(doubles([0.5, 3]), doubles([2, 1]), field)
    np.testing.assert_allclose(field, [3, -0.5 - 0.4 + 2 + 0.1 * np.cos(2)])


def test_a_failed_step_leaves_the_state(tools):
    code = Compiled(tools, "lotka-volterra")
    for start, h in ([1.0, -1, -1], 0.1), ([1.0, 1, 1], np.nan), ([np.inf, 1, 1], 0.1):
        x = np.array(start)
        assert code.step(x, h) == 1
        assert list(x) == start


def test_friction_can_be_left_out(tools, named_model):
    code = Compiled(tools, named_model(list("abcd")), "--no-damping")
    assert np.ptp([code.energy(x) for x in code.orbit([0.3, 0.1, 0.2, 0], 0.1, 50)]) < 1e-13


def test_names_stay_text(tools, named_model):
    names = ["*/ int x; /* @", 'a"; ??/', "θ\u200b\u2028 %s\\", "b\n#error"]
    code = Compiled(tools, named_model(names))
    stored = (ctypes.c_char_p * 4).in_dll(code.library, "model_names")
    assert [name.decode() for name in stored] == [*names[:3], "b?#error"]
    assert "θ" in Path("out.c").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["2x", "a-b", "'a b'", "_x", "x" * 49])
def test_a_bad_prefix_is_refused(tools, name):
    assert "C function's name" in tools.failure(f"hnn-eval export pendulum -o out.c --name {name}")
    assert not Path("out.c").exists()
