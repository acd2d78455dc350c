"""Learns on a few sites or particles, and simulates many (docs/many-bodies.md).

`many_bodies.py lattices particles scaling fields planets` makes only the tables named.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from common import RESULTS, Array, Json, read_arrays, run, table
from many_systems import FIELDS, LATTICES, PARTICLES, Lattice, Particles, with_noise
from recordings import FOLDER
from speed import ROUNDS, ratio, timings, write_starts
from zoo import orbits_of

OUT = RESULTS / "many-bodies"
MODEL = OUT / "model.h5"
Rows = list[list[object]]


def write(name: str, **arrays: Array) -> Path:
    with h5py.File(OUT / name, "w") as file:
        file.update(arrays)
    return OUT / name


def timed(tool: str, *operands: object, **options: object) -> tuple[Json, float]:
    start = time.perf_counter()
    return run(tool, *operands, **options), time.perf_counter() - start


def percent(value: float) -> str:
    return f"{100 * value:.2g} %"


def field_error(field: Callable[[Array], Array], x: Array, **options: object) -> str:
    x = x.reshape(-1, x.shape[-1])
    run("hnn-eval probe", MODEL, write("points.h5", x=x), output=OUT / "values.h5", **options)
    miss = read_arrays(OUT / "values.h5")["field"] - field(x)
    return percent(float(np.linalg.norm(miss) / np.linalg.norm(field(x))))


# ---- From few to many ----


def ring(count: int) -> Path:
    system = {"lattice": "periodic", "count": count, "variables": ["q", "p"]}
    path = OUT / f"ring-{count}.json"
    path.write_text(json.dumps({**system, "site": "p^2/2 - cos(q)", "bond": "dq^2/2 + dq^4/4"}))
    return path


def seconds_of_p() -> float:
    timing = timings("integrate", ring(4), write_starts(np.ones((1, 8))), dt=0.1, steps=1000)
    return float(timing["seconds"] / timing["P"])


def carry_over(system: Lattice | Particles, few: int, many: int, **flags: object) -> list[object]:
    random, t = np.random.default_rng(1), np.linspace(0, 39 * system.step, 40, dtype=np.float64)

    def sample(count: int, runs: int) -> Array:
        starts = np.array([system.start(count, random) for _ in range(runs)])
        return np.asarray(orbits_of(system.field, starts, t))

    data = write("data.h5", t=t, x=with_noise(sample(few, 10), system.noise, random))
    report, seconds = timed("hnn-train", data, output=MODEL, **flags)
    error = field_error(system.field, sample(many, 1), count=many)
    return [error, report["verdict"], f"{seconds / seconds_of_p():,.0f} P"]


def lattices() -> str:
    rows = [[name, *carry_over(s, 24, 300, lattice=s.ends)] for name, s in LATTICES.items()]
    return table(["24 sites", "field error at 300 (target 1 %)", "verdict", "fit (12,000 P)"], rows)


def particles() -> str:
    rows = [[n, *carry_over(s, 8, 64, particles=3, identical=True)] for n, s in PARTICLES.items()]
    header = ["8 particles", "field error at 64 (target 1.5 %)", "verdict", "fit (12,000 P)"]
    return table(header, rows)


# ---- A long ring ----

STEP, STEPS = 0.1, 50


def ring_in_jax(start: Array) -> tuple[float, Array]:
    """The seconds of a dgm4 step, with the iteration stopped as hnn stops it; and the last state."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    h, eps = STEP, np.finfo(float).eps

    def gap(q: Any) -> Any:
        return jnp.roll(q, -1) - q

    def spread(tension: Any) -> Any:
        return jnp.roll(tension, 1) - tension

    def slope(q: Any) -> Any:
        return jnp.sin(q) + spread(gap(q) + gap(q) ** 3)

    def step(state: Any, _: None) -> Any:
        q, p = state
        middle, a, size = q + h / 2 * p, gap(q), jnp.abs(q).max()
        site, bond = jnp.cos(middle), 1 + 3 * gap(middle) ** 2

        def corrected(v: Any) -> Any:
            return v + h * h / 12 * (site * v + spread(bond * gap(v)))

        def update(carry: Any) -> Any:
            dq, dp, last, _ = carry
            b = gap(q + dq)
            mean = jnp.sin(q + dq / 2) * jnp.sinc(dq / (2 * np.pi))
            new_dp = -h * corrected(mean + spread((a + b) / 2 + (a + b) * (a * a + b * b) / 4))
            new_dq = h * corrected(p + dp / 2) + h / 2 * (new_dp - dp)
            change = jnp.maximum(jnp.abs(new_dq - dq), jnp.abs(new_dp - dp)).max() / size
            return new_dq, new_dp, change, last

        def unsettled(carry: Any) -> Any:
            change, last = carry[2:]
            return (change > 16 * eps) | ((change > eps) & (change <= 0.7 * last))

        guess = (h * (p - h / 2 * slope(q)), -h * slope(middle), jnp.inf, jnp.inf)
        dq, dp, *_ = jax.lax.while_loop(unsettled, update, guess)
        return (q + dq, p + dp), None

    orbit = jax.jit(lambda state: jax.lax.scan(step, state, length=STEPS)[0])
    seconds = []
    for _ in range(ROUNDS):  # the first compiles
        begin = time.perf_counter()
        last = np.concatenate(orbit(tuple(np.split(start, 2))))
        seconds.append((time.perf_counter() - begin) / STEPS)
    return float(np.median(seconds[1:])), last


def scaling() -> str:
    starts = {n: np.random.default_rng(0).normal(0, 0.5, (1, 2 * n)) for n in (1000, 10000)}
    steps = {"dt": STEP, "steps": STEPS, "method": "dgm4"}

    def timing(n: int, **threads: int) -> Json:
        start = write_starts(starts[n])
        return timings("integrate", ring(n), start, rounds=ROUNDS, **steps, **threads)

    growth = ratio(lambda: timing(10000, threads=1), lambda: timing(1000, threads=1))
    many, shared = timing(10000, threads=1)["seconds"], timing(10000)["seconds"]
    start, orbit = write_starts(starts[10000]), OUT / "orbit.h5"
    report = run("hnn-integrate", ring(10000), starts=start, output=orbit, **steps)
    seconds, last = ring_in_jax(starts[10000][0])
    rows: Rows = [
        ["a step on one thread", f"{1e3 * many:.2f} ms", None],
        ["  over that of 1,000 sites", f"{growth:.1f} ×", "under 13 ×"],
        ["  jitted JAX's over it", f"{seconds / many:.1f} ×", "over 2 ×"],
        ["a step on all threads", f"{1e3 * shared:.2f} ms", None],
        ["  jitted JAX's over it", f"{seconds / shared:.1f} ×", "over 2 ×"],
        ["largest difference from JAX", np.abs(read_arrays(orbit)["x"][0, -1] - last).max(), None],
        ["relative change in H", float(report["relative_energy_error"]), "1e-11"],
    ]
    return table(["A ring of 10,000 sites", "hnn", "target"], rows)


# ---- Fields ----


def fields() -> str:
    rows: Rows = []
    for name, system in FIELDS.items():
        random = np.random.default_rng(1)
        u = system.sample(100, random)
        t, test = system.step * np.arange(u.shape[1]), u[90:]
        flags = {"lattice": "periodic", "operator": system.operator, "spacing": system.spacing}
        _, seconds = timed("hnn-train", write("data.h5", t=t, x=u[:90]), output=MODEL, **flags)
        steps = {"dt": system.step, "steps": len(t) - 1, "method": "dgm2"}
        run("hnn-integrate", MODEL, starts=write_starts(test[:, 0]), output=OUT / "u.h5", **steps)
        miss = float(np.mean((read_arrays(OUT / "u.h5")["x"] - test) ** 2))
        noisy = u[:20, ::5] + 0.01 * u.std() * random.standard_normal(u[:20, ::5].shape)
        _, more = timed("hnn-train", write("data.h5", t=t[::5], x=noisy), output=MODEL, **flags)
        error = field_error(system.field, test[:, ::10])
        rows.append([name, miss, system.published, f"{seconds:.0f} s", error, f"{more:.0f} s"])
    header = ["Field", "state MSE", "DGNet's", "fit", "field error from noisy data (2 %)", "fit"]
    return table(header, rows)


# ---- The solar system ----

# GM in AU³/day², from DE421 (Folkner, Williams and Boggs); a planet past the Earth with its moons.
BODIES = {
    "Sun": 2.959122082855911e-4,
    "Mercury": 4.91254957e-11,
    "Venus": 7.24345233e-10,
    "Earth": 8.88769246e-10,
    "Moon": 1.09318945e-11,
    "Mars": 9.54954870e-11,
    "Jupiter": 2.82534584e-7,
    "Saturn": 8.45970607e-8,
    "Uranus": 1.29202483e-8,
    "Neptune": 1.52435911e-8,
    "Pluto": 2.17844105e-12,
}
LAST_FITTED_DAY, FORECAST_DAYS, KILOMETRES_IN_AU = 7305, 3650, 1.495978707e8


def rebound_forecast(start: Array) -> tuple[Array, float]:
    """Newton's law with the true masses, by IAS15."""
    import rebound

    simulation = rebound.Simulation()
    for mass, q, v in zip(BODIES.values(), *start.reshape(2, -1, 3), strict=True):
        simulation.add(m=mass, x=q[0], y=q[1], z=q[2], vx=v[0], vy=v[1], vz=v[2])
    begin = time.perf_counter()
    simulation.integrate(FORECAST_DAYS)
    return np.array([body.xyz for body in simulation.particles]), time.perf_counter() - begin


def own_forecast(start: Array) -> tuple[Array, float]:
    steps = {"method": "dgm8", "dt": 1, "steps": FORECAST_DAYS, "every": FORECAST_DAYS}
    _, seconds = timed("hnn-integrate", MODEL, x0=start, output=OUT / "orbit.h5", **steps)
    return read_arrays(OUT / "orbit.h5")["x"][0, -1, :33].reshape(-1, 3), seconds


def planets() -> str:
    path = FOLDER / "solar-system.h5"
    if not path.exists():
        return f"skipped: there is no {path}"
    x = read_arrays(path)["x"][LAST_FITTED_DAY:]

    def misses(places: Array, seconds: float) -> list[str]:
        gaps = np.linalg.norm(places - x[FORECAST_DAYS, :33].reshape(-1, 3), axis=1)
        return [*(f"{KILOMETRES_IN_AU * gap:,.0f} km" for gap in gaps), f"{seconds:.2g} s"]

    flags = {"position": "1-33", "velocity": "34-66", "time_range": f":{LAST_FITTED_DAY}"}
    report, seconds = timed("hnn-train", path, particles=3, output=MODEL, **flags)
    pair = run("hnn-eval formula", MODEL)["array"]["pair"]
    ratios = np.array(report["masses"]) * BODIES["Sun"] / list(BODIES.values())
    columns = {
        "Body": [*BODIES, "time"],
        "error of its mass (2 %)": [*map(percent, ratios - 1), f"{seconds:.0f} s"],
        "miss after ten years": misses(*own_forecast(x[0])),
    }
    columns["REBOUND's"] = misses(*rebound_forecast(x[0]))
    return f"{table(list(columns), zip(*columns.values(), strict=True))}\n\npair = {pair}"


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    TABLES = {make.__name__: make for make in (lattices, particles, scaling, fields, planets)}
    for chosen in sys.argv[1:] or TABLES:
        print(TABLES[chosen](), end="\n\n", flush=True)
