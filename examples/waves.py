"""Noisy snapshots of waves on a grid: learn the equation u_t = ∂ₓ δH/δu, and use it on a longer grid."""

import hnn
import numpy as np

# Stands in for the measurements: the KdV equation, u_t = -6 u u_x - u_xxx, on 16 points.
spacing, random = 0.5, np.random.default_rng(0)
grid = {"lattice": "periodic", "operator": "dx", "spacing": spacing}
kdv = hnn.system(grid, count=16, variables=["u"], site="-u^3", bond="du^2/2")
phases = 2 * np.pi * (np.arange(16) / 16 + random.random((2, 4, 1)))
runs = kdv.integrate(0.5 * np.cos(phases[0]) + 0.4 * np.cos(2 * phases[1]), 0.01, 150, every=5)
noisy = runs.x + random.normal(0, 0.004, runs.x.shape)

model = hnn.fit(noisy, runs.t, terms="polynomial", **grid)
print(model.formula())

soliton = 0.5 / np.cosh(0.5 * (spacing * np.arange(200) - 20)) ** 2
learned, true = (m.with_count(200).integrate(soliton, 0.02, 250) for m in (model, kdv))
print(f"after t = 5 the soliton is off by {abs(learned.x[-1] - true.x[-1]).max():.4f}")
hnn.save_chart("soliton.svg", learned)
