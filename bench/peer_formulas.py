"""The losses and the DGM4 step for a tanh network of two hidden layers, in closed form.

PyTorch and JAX run the same code: `xp` is torch or jax.numpy. As in hnn, neighbouring pairs share
their sample's pass through the network, and the loss needs only products with B and Q.
"""

from collections.abc import Callable
from typing import Any

Tensor = Any
Layers = tuple[Tensor, Tensor, Tensor, Tensor]


def turn(xp: Any, v: Tensor) -> Tensor:
    """The canonical S times v."""
    half = v.shape[-1] // 2
    return xp.concatenate([v[..., half:], -v[..., :half]], axis=-1)


class Network:
    def __init__(self, xp: Any, parameters: list[Tensor]) -> None:
        self.xp = xp
        self.w1, self.b1, self.w2, self.b2, self.w3 = parameters

    def layers(self, x: Tensor) -> Layers:
        a1 = x @ self.w1.T + self.b1
        t1 = self.xp.tanh(a1)
        a2 = t1 @ self.w2.T + self.b2
        return a1, t1, a2, self.xp.tanh(a2)

    def field(self, at: Layers) -> Tensor:
        _, t1, _, t2 = at
        return turn(self.xp, (((1 - t2 * t2) * self.w3) @ self.w2 * (1 - t1 * t1)) @ self.w1)

    def hessian(self, at: Layers) -> Callable[[Tensor], Tensor]:
        _, t1, _, t2 = at
        s1, s2 = 1 - t1 * t1, 1 - t2 * t2
        bend1, bend2 = -2 * t1 * s1 * ((s2 * self.w3) @ self.w2), -2 * t2 * s2 * self.w3

        def product(v: Tensor) -> Tensor:
            u = v @ self.w1.T
            return ((bend2 * ((s1 * u) @ self.w2.T)) @ self.w2 * s1 + bend1 * u) @ self.w1

        return product

    def divided(self, a: Tensor, ta: Tensor, b: Tensor, tb: Tensor, slope: bool) -> Tensor:
        """tanh[a, b], and its derivative in b if `slope`."""
        d = b - a
        near, s = abs(d) < 0.03, d * d
        safe = self.xp.where(near, 1.0, d)
        t = self.xp.tanh(safe)
        series = 1 + s * (-1 / 3 + s * (2 / 15 + s * (-17 / 315 + s * 62 / 2835)))
        ratio, scale = self.xp.where(near, series, t / safe), 1 - ta * tb
        if not slope:
            return scale * ratio
        series = d * (-2 / 3 + s * (8 / 15 + s * (-34 / 105 + s * 496 / 2835)))
        change = self.xp.where(near, series, (1 - t * t - ratio) / safe)
        return scale * ratio, scale * change - ta * (1 - tb * tb) * ratio

    def discrete_gradient(self, x: Layers, y: Layers) -> Tensor:
        l1, l2 = self.divided(*x[:2], *y[:2], False), self.divided(*x[2:], *y[2:], False)
        return ((l2 * self.w3) @ self.w2 * l1) @ self.w1

    def jacobian(self, x: Layers, y: Layers, v: Tensor, skew: bool) -> Tensor:
        """D2 v, or Q v if `skew`."""
        l1, m1 = self.divided(*x[:2], *y[:2], True)
        l2, m2 = self.divided(*x[2:], *y[2:], True)
        u, s1, bend = v @ self.w1.T, 1 - y[1] * y[1], m2 * self.w3
        plain = (bend * ((s1 * u) @ self.w2.T)) @ self.w2 * l1
        if not skew:
            return (plain + m1 * ((l2 * self.w3) @ self.w2) * u) @ self.w1
        return ((bend * ((l1 * u) @ self.w2.T)) @ self.w2 * s1 - plain) @ self.w1 / 2

    def fourth_order(self, x: Tensor, at: Layers, h: Tensor, v: Tensor) -> tuple[Tensor, Tensor]:
        """S-bar v, and the third-order guess at y - x that its stage points give."""
        xp, f0 = self.xp, self.field(at)
        middle = self.layers(x + h / 2 * f0)
        f1 = self.field(middle)
        late = self.layers(x + 3 / 4 * h * f1)
        hessian, u = self.hessian(middle), turn(xp, v)
        bent = hessian(turn(xp, hessian(u)))
        rest = 8 / 9 * h * self.jacobian(at, late, u, True) - h * h / 12 * bent
        guess = None if x.ndim > 1 else h * (2 * f0 + 3 * f1 + 4 * self.field(late)) / 9
        return u + turn(xp, rest), guess

    def loss(self, method: str, states: Tensor, h: float) -> Tensor:
        """For states (trajectories, samples, d)."""
        passes = self.layers(states)
        x, at = states[:, :-1], tuple(layer[:, :-1] for layer in passes)
        g = self.discrete_gradient(at, tuple(layer[:, 1:] for layer in passes))
        slope = turn(self.xp, g) if method == "dgm2" else self.fourth_order(x, at, h, g)[0]
        return (((states[:, 1:] - x) / h - slope) ** 2).mean()

    def step(self, x: Tensor, h: float, unit: Tensor, repeat: Callable[..., Tensor]) -> Tensor:
        """DGM4 by Newton's method with one matrix. `repeat(unfinished, improve, first)` loops."""
        at = self.layers(x)
        bar, guess = self.fourth_order(x, at, h, unit)
        end = self.layers(x + guess)
        inverse = self.xp.linalg.inv(unit - h * self.jacobian(at, end, unit, False) @ bar)

        def update(u: Tensor, end: Layers) -> tuple[Tensor, Tensor]:
            change = (h * self.discrete_gradient(at, end) @ bar - u) @ inverse
            return u + change, abs(change).max()

        increment, _ = repeat(
            lambda state: state[1] > 1e-14,
            lambda state: update(state[0], self.layers(x + state[0])),
            update(guess, end),
        )
        return x + increment
