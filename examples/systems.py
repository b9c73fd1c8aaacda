"""The differential equations of the VJF and SVO papers, and paths through them."""

from collections.abc import Callable

import numpy as np
from tools import Array

Flow = Callable[[Array], Array]


def ring(drive: Array) -> Flow:
    """VJF's eq. 12, in Cartesian coordinates, with an input for each trial."""

    def flow(x: Array) -> Array:
        radius = np.linalg.norm(x, axis=-1, keepdims=True)
        return x * (1 - radius) / radius + drive * x[..., ::-1] * [-1, 1]

    return flow


def relaxation(x: Array) -> Array:
    """VJF's eq. 13."""
    v, w = x.T
    return np.c_[v * (-0.1 - v) * (v - 1) - w + 0.1, 0.01 * v - 0.02 * w]


def fitzhugh_nagumo(x: Array) -> Array:
    """SVO's eq. 21, with the constants that its published data follow."""
    v, w = x.T
    return np.c_[v - v**3 / 3 - w + 1, 0.95 * v - 0.05 * w]


def lorenz(x: Array) -> Array:
    a, b, c = x.T
    return np.c_[10 * (b - a), a * (28 - c) - b, a * b - 8 / 3 * c]


def integrate(flow: Flow, starts: Array, steps: int, size: float, noise: float = 0) -> Array:
    """Trials by steps by coordinates, by Runge–Kutta, with noise of that sd added at each step."""
    draws, x, path = np.random.default_rng(1), starts, []
    for _ in range(steps):
        k1 = flow(x)
        k2 = flow(x + size / 2 * k1)
        k3 = flow(x + size / 2 * k2)
        x = x + size / 6 * (k1 + 2 * k2 + 2 * k3 + flow(x + size * k3)) + draws.normal(0, noise, x.shape)
        path.append(x)
    return np.stack(path, axis=1)


def standardised(paths: Array) -> Array:
    return (paths - paths.mean(axis=(0, 1))) / paths.std(axis=(0, 1))
