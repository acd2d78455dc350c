"""A motor's logged torque and angle: learn its spring and friction, and try a controller on it."""

import hnn
import numpy as np

# Stands in for the rig: a stiffening spring, friction, and a torque that is held for each sample.
rig = hnn.system(
    variables=["angle", "p"],
    inputs=["torque"],
    interpolation="held",
    hamiltonian="p^2/2 + 2*angle^2 + angle^4/2",
    damping=[[0, 0], [0, 0.3]],
    forcing=[0, "1.5*torque"],
)
random, dt = np.random.default_rng(0), 0.05
t, torque = dt * np.arange(600), random.uniform(-2, 2, 50).repeat(12)
angle = rig.integrate([0, 0], drive=(t, torque)).x[:, 0] + random.normal(0, 0.005, t.size)

log = np.column_stack([angle, torque])
model = hnn.fit(log, t, names=["angle", "torque"], position="angle", input="torque", damping=True)
print(model.formula())

# The model's state is the angle and its velocity.
stepper, state, target, integral = model.stepper(), np.zeros(2), 0.5, 0.0
for now in t:
    integral += dt * (target - state[0])
    command = 2 * (target - state[0]) + 2 * integral - 1.5 * state[1]
    stepper.drive(now, [command])
    state = stepper.step(state, dt)
print(f"the controller holds the angle at {state[0]:.3f} with a torque of {command:.3f}")
