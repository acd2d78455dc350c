"""Noisy orbits in NumPy arrays: find the formula of H, and forecast with a band."""

import hnn

# Stands in for your data: x is (trajectories, samples, 4), with all q and then all p.
data = hnn.load("henon-heiles").generate(trajectories=10, dt=0.4, noise=0.003)
t, x = data.t, data.x

model = hnn.fit(x, t, names=["x", "y", "px", "py"])
print(model.report)

law = model.formula()["simplified"]
print("H =", law["form"]["hamiltonian"])
for name, value in law["parameters"].items():
    print(f"{name} = {value:.4f} ± {law['parameter_errors'][name]:.4f}")

ahead = model.forecast(x[0], t, dt=0.1, steps=200, band=0.9)
print(
    f"at t = {ahead.t[-1]:g}, x lies between {ahead.lower[-1, 0]:.3f} and {ahead.upper[-1, 0]:.3f}"
)
hnn.save_chart("forecast.svg", ahead)
