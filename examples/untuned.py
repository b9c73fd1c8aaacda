"""Four noisy systems, each given nothing but the size of its state: how good are the forecasts, and how honest?"""

from collections.abc import Callable

import numpy as np
from tools import OUT, Array, Keys, command, publish, svmc, write

TRAINING, STARTS, GAP, AHEAD = 1500, 60, 25, 10
ROWS = TRAINING + STARTS * GAP


def pendulum(x: Array, u: float) -> Array:
    speed = x[1] + 0.2 * (u - np.sin(x[0]) - 0.3 * x[1])
    return np.array([x[0] + 0.2 * speed, speed])


def van_der_pol(x: Array, _: float) -> Array:
    speed = x[1] + 0.15 * ((1 - x[0] ** 2) * x[1] - x[0])
    return np.array([x[0] + 0.15 * speed, speed])


def double_well(x: Array, u: float) -> Array:
    return x + 0.2 * (x - x**3 + u)


def leaky_chain(x: Array, u: float) -> Array:
    return np.array([0.8 * x[0] + 0.3 * x[1], 0.7 * x[1] + 0.5 * u])


def simulate(move: Callable[[Array, float], Array], dim: int, seen: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    inputs = np.repeat(random.uniform(-0.8, 0.8, ROWS // 10), 10)
    states = [np.full(dim, 0.5)]
    for u in inputs[1:]:
        states.append(move(states[-1], u) + 0.03 * random.normal(size=dim))
    return np.array(states)[:, :seen] + 0.05 * random.normal(size=(ROWS, seen)), inputs[:, None]


def score(y: Array, u: Array, keys: Keys) -> tuple[float, float]:
    """The RMSE of forecasts AHEAD steps on, and the share of outcomes inside their 90% intervals, at any step."""
    data, state, errors, inside = write("untuned", y=y, u=u), OUT / "untuned.svmc", [], []
    command("filter", data, "--inputs", "u1", "--rows", f"1:{TRAINING}", "--save", state, keys=keys)
    for now in range(TRAINING, ROWS, GAP):
        ahead = svmc("forecast", state, "--steps", AHEAD, "--inputs-from", write("future", u=u[now : now + AHEAD]))
        truth = y[now : now + AHEAD]
        errors.append(ahead["pred_"][-1] - truth[-1])
        inside.append((ahead["low_"] < truth) & (truth < ahead["high_"]))
        command(
            "filter", data, "--inputs", "u1", "--rows", f"{now + 1}:{now + GAP}", "--resume", state, "--save", state
        )
    return float(np.sqrt(np.mean(np.square(errors)))), float(np.mean(inside))


def main() -> None:
    systems: list[tuple[str, Callable[[Array, float], Array], int, int, Keys]] = [
        ("driven pendulum, only its angle observed", pendulum, 2, 1, {}),
        ("the same, with a `learning` key", pendulum, 2, 1, {"learning.rate": 0.003}),
        ("Van der Pol", van_der_pol, 2, 2, {}),
        ("driven double well", double_well, 1, 1, {}),
        ("a linear plant, only its output observed", leaky_chain, 2, 1, {}),
    ]
    rows = []
    for name, move, dim, seen, more in systems:
        y, u = simulate(move, dim, seen)
        keys: Keys = {"state.dim": seen, "state.lags": 1 if seen == dim else 4} | more
        (error, covered), (linear, _) = score(y, u, keys), score(y, u, keys | {"dynamics.kind": "linear"})
        rows.append((name, f"{error:.3f}", f"{linear:.3f}", f"{covered:.0%}"))
    publish("untuned", ("system", f"RMSE at {AHEAD} steps", "with linear dynamics", "inside the 90% interval"), *rows)


if __name__ == "__main__":
    main()
