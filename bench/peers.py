"""hnn beside jitted JAX, PyTorch, heyoka, SciPy's DOP853 and GSL's rk8pd, on the same numbers."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from typing import Any

import h5py
import heyoka
import jax
import jax.numpy as jnp
import numpy as np
import torch
from common import BIN, Array, read_arrays, run, table
from peer_formulas import Network, Tensor
from scipy.integrate import solve_ivp
from speed import DATA, OUT, START, timings, trained_model, write_starts

jax.config.update("jax_enable_x64", True)
CHECKED_STEPS, RATE, DECAY, ORBIT_STEPS, DT = 3, 1e-3, 1e-4, 500, 0.1
# Runs this many steps from the beginning, and gives what it ends with.
Peer = Callable[[int], Any]


def weights() -> list[Array]:
    names = ["0/weight", "0/bias", "1/weight", "1/bias", "2/weight"]
    with h5py.File(trained_model()) as file:
        arrays = [file["mlp/" + name][()] for name in names]
    return [*arrays[:4], arrays[4][0]]


def jax_training(method: str, dtype: str, states: Array, h: float) -> Peer:
    data, start = jnp.asarray(states, dtype), [jnp.asarray(w, dtype) for w in weights()]
    loss = jax.value_and_grad(lambda theta, x: Network(jnp, theta).loss(method, x, h))

    def adam(theta: Tensor, m: Tensor, v: Tensor, x: Tensor, k: Tensor) -> Tensor:
        value, gradient = loss(theta, x)
        gradient = jax.tree.map(lambda g, w: g + DECAY * w, gradient, theta)
        m = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, m, gradient)
        v = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, v, gradient)
        rate, unbias = RATE / (1 - 0.9**k), (1 - 0.999**k) ** -0.5
        move = jax.tree.map(lambda m, v: rate * m / (jnp.sqrt(v) * unbias + 1e-8), m, v)
        return jax.tree.map(jnp.subtract, theta, move), m, v, value

    step = jax.jit(adam)

    def train(steps: int) -> float:
        theta, m = start, jax.tree.map(jnp.zeros_like, start)
        v = m
        for k in range(steps):
            theta, m, v, value = step(theta, m, v, data, k + 1.0)
        return float(value)

    return train


def torch_training(method: str, dtype: str, states: Array, h: float) -> Peer:
    data, start = torch.tensor(states.astype(dtype)), [w.astype(dtype) for w in weights()]

    def train(steps: int) -> float:
        theta = [torch.tensor(w, requires_grad=True) for w in start]
        adam = torch.optim.Adam(theta, lr=RATE, weight_decay=DECAY, fused=True)
        for _ in range(steps):
            adam.zero_grad()
            loss = Network(torch, theta).loss(method, data, h)
            loss.backward()
            adam.step()
        return float(loss.detach())

    return train


def jax_orbit() -> Peer:
    def orbit(theta: Tensor, x: Tensor, steps: int) -> Tensor:
        def advance(x: Tensor, _: None) -> Tensor:
            y = Network(jnp, theta).step(x, DT, jnp.eye(2), jax.lax.while_loop)
            return y, y

        return jax.lax.scan(advance, x, length=steps)[1]

    compiled, theta = jax.jit(orbit, static_argnums=2), [jnp.asarray(w) for w in weights()]
    return lambda steps: np.asarray(compiled(theta, jnp.array(START), steps))[-1]


def torch_orbit() -> Peer:
    network = Network(torch, [torch.tensor(w) for w in weights()])

    def repeat(unfinished: Tensor, improve: Tensor, state: Tensor) -> Tensor:
        while unfinished(state):
            state = improve(state)
        return state

    def orbit(steps: int) -> Any:
        x, unit = torch.tensor(START, dtype=torch.float64), torch.eye(2, dtype=torch.float64)
        with torch.inference_mode():
            for _ in range(steps):
                x = network.step(x, DT, unit, repeat)
        return x.numpy()

    return orbit


def lead_over(peer: Peer, steps: int, ours: Callable[[], float]) -> float:
    """The peer's time for a step over hnn's: the median of rounds that take turns."""
    peer(steps)  # compiles
    ratios = []
    for _ in range(5):
        start = time.perf_counter()
        peer(steps)
        seconds = (time.perf_counter() - start) / steps
        time.sleep(0.1)  # its threads stop spinning
        ratios.append(seconds / ours())
    return statistics.median(ratios)


def training_row(method: str, precision: str) -> list[object]:
    data, dtype = read_arrays(DATA), "float" + precision[1:]
    options = {"fit": "pairs", "init": trained_model(), "method": method, "precision": precision}
    loss = run("hnn-train", DATA, steps=CHECKED_STEPS, output=OUT / "peer.h5", **options)["loss"]
    row: list[object] = [f"{method} training step, {precision}"]
    for make in (jax_training, torch_training):
        peer = make(method, dtype, data["x"], float(data["t"][1] - data["t"][0]))
        tolerance = 1e-10 if precision == "f64" else 1e-3
        np.testing.assert_allclose(peer(CHECKED_STEPS + 1), loss, rtol=tolerance)
        row.append(
            lead_over(
                peer, 6, lambda: timings("train", DATA, steps=6, rounds=1, **options)["seconds"]
            )
        )
    return row


def orbit_row() -> list[object]:
    model, starts = trained_model(), write_starts([START])
    state = run("hnn-integrate", model, x0=START, dt=DT, steps=50)["state"]
    row: list[object] = ["dgm4 integration step"]
    for peer, steps in ((jax_orbit(), ORBIT_STEPS), (torch_orbit(), 50)):
        np.testing.assert_allclose(peer(50), state, atol=1e-10)
        row.append(
            lead_over(
                peer,
                steps,
                lambda: timings("integrate", model, starts, dt=DT, steps=ORBIT_STEPS, rounds=1)[
                    "seconds"
                ],
            )
        )
    return row


def taylor(start: list[float], end: float) -> tuple[float, float, Array]:
    """heyoka on Hénon-Heiles: the seconds to compile and to run, and the final state."""
    x, y, px, py = heyoka.make_vars("x", "y", "px", "py")
    system = [(x, px), (y, py), (px, -x - 2 * x * y), (py, -y - x * x + y * y)]
    began = time.perf_counter()
    integrator = heyoka.taylor_adaptive(system, start)
    compiling, runs = time.perf_counter() - began, []
    for _ in range(9):
        integrator.time, integrator.state[:] = 0.0, start
        began = time.perf_counter()
        integrator.propagate_until(float(end))
        runs.append(time.perf_counter() - began)
    return compiling, statistics.median(runs), integrator.state.copy()


def formula_rows() -> list[list[object]]:
    """A regular Hénon-Heiles orbit to t = 1000, against rk8pd at its tightest tolerance."""
    start, end = [0.1, -0.2, 0.1, 0.1], 1000

    def energy(x: Array) -> float:
        return float(x @ x / 2 + x[0] ** 2 * x[1] - x[1] ** 3 / 3)

    def field(_: float, x: Array) -> list[float]:
        return [x[2], x[3], -x[0] - 2 * x[0] * x[1], -x[1] - x[0] ** 2 + x[1] ** 2]

    def gsl(tolerance: float) -> tuple[float, Array]:
        words = [BIN.parent / "bench" / "rk8pd", tolerance, end, *start]
        seconds, *state = json.loads(subprocess.check_output(list(map(str, words))))
        return seconds, np.array(state)

    compiling, running, final = taylor(start, end)
    results = {
        f"heyoka {heyoka.__version__}, after {1e3 * compiling:.0f} ms to compile": (running, final),
        "GSL rk8pd, tolerance 1e-10": gsl(1e-10),
    }
    began = time.perf_counter()
    solution = solve_ivp(field, (0, end), start, "DOP853", rtol=1e-10, atol=1e-10)
    results["SciPy DOP853, tolerance 1e-10"] = time.perf_counter() - began, solution.y[:, -1]
    for method, steps in (("dgm8", 2000), ("dgm4", 50000)):
        options = {"method": method, "dt": end / steps, "steps": steps, "every": steps}
        seconds = timings("integrate", "henon-heiles", write_starts([start]), **options)["seconds"]
        state = run("hnn-integrate", "henon-heiles", x0=start, **options)["state"]
        results[f"hnn {method}, h = {end / steps}"] = seconds * steps, np.array(state)
    exact, first = gsl(1e-15)[1], energy(np.array(start))
    return [
        [name, 1e3 * seconds, float(np.linalg.norm(x - exact)), abs(energy(x) / first - 1)]
        for name, (seconds, x) in results.items()
    ]


def main() -> None:
    rows = [training_row(m, p) for p in ("f64", "f32") for m in ("dgm2", "dgm4")] + [orbit_row()]
    header = ["Times as fast as", f"JAX {jax.__version__}", f"PyTorch {torch.__version__}"]
    print(table(header, rows), end="\n\n")
    print(table(["Hénon–Heiles to t = 1000", "ms", "Error", "Energy error"], formula_rows()))


if __name__ == "__main__":
    main()
