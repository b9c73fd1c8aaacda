"""One noisy channel of six systems, with nothing set: what is chosen, and does it beat an autoregression?"""

from collections.abc import Callable

import numpy as np
from tools import OUT, Array, command, publish, rmse, summary, svmc, write

TRAINING, STARTS, AHEAD, LAGS = 1500, 40, 16, 8
ROWS, SETTLING = TRAINING + STARTS * AHEAD, 200


def flow(velocity: Callable[[Array], list[float]], start: list[float], step: float) -> Array:
    """The first coordinate, by the midpoint rule in tenths of a step."""
    states = [np.array(start)]
    for _ in range(10 * (ROWS + SETTLING)):
        middle = states[-1] + step / 20 * np.array(velocity(states[-1]))
        states.append(states[-1] + step / 10 * np.array(velocity(middle)))
    return np.array(states)[::10, 0]


def recursion(following: Callable[[list[float]], float], start: list[float], stride: int = 1) -> Array:
    values = list(start)
    for _ in range(stride * (ROWS + SETTLING)):
        values.append(following(values))
    return np.array(values)[::stride]


def autoregression(y: Array) -> Array:
    """Least squares on the training rows, run from each start."""
    pasts = np.lib.stride_tricks.sliding_window_view(y, LAGS)
    fitted = np.c_[pasts[: TRAINING - LAGS], np.ones(TRAINING - LAGS)]
    weights = np.linalg.lstsq(fitted, y[LAGS:TRAINING], rcond=None)[0]
    paths = pasts[TRAINING - LAGS : ROWS - LAGS : AHEAD]
    for _ in range(AHEAD):
        paths = np.c_[paths, paths[:, -LAGS:] @ weights[:-1] + weights[-1]]
    return paths[:, LAGS:].ravel()


def judge(y: Array) -> tuple[str, ...]:
    data, state, forecasts = write("series", y=y[:, None]), OUT / "series.svmc", []
    choice = summary("filter", data, "--rows", f"1:{TRAINING}", "--save", state)["choice"]
    for now in range(TRAINING, ROWS, AHEAD):
        ahead = svmc("forecast", state, "--steps", AHEAD)
        forecasts.append(np.c_[ahead["pred_"], ahead["low_"], ahead["high_"]])
        command("filter", data, "--rows", f"{now + 1}:{now + AHEAD}", "--resume", state, "--save", state)
    (mean, low, high), truth = np.vstack(forecasts).T, y[TRAINING:]
    return (
        choice.removeprefix("chose ").split(" and a linear emission")[0],
        f"{rmse(mean, truth):.3f}",
        f"{rmse(autoregression(y), truth):.3f}",
        f"{np.mean((low < truth) & (truth < high)):.0%}",
    )


def main() -> None:
    random = np.random.default_rng(1)
    rows = np.arange(ROWS)
    systems = {
        "Van der Pol": flow(lambda x: [x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0]], [1, 0], 0.2),
        "Lorenz": flow(
            lambda x: [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]], [1, 1, 20], 0.04
        ),
        "Mackey-Glass": recursion(lambda x: 0.99 * x[-1] + 0.02 * x[-171] / (1 + x[-171] ** 10), [1.2] * 171, 30),
        "Henon": recursion(lambda x: 1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2], [0, 0]),
        "two tones": np.sin(0.3 * rows) + 0.7 * np.sin(0.83 * rows),
        "an autoregression": recursion(lambda x: 1.6 * x[-1] - 0.8 * x[-2] + random.normal(), [0, 0]),
    }
    table = [
        (name, *judge(x[-ROWS:] / x[-ROWS:].std() + 0.05 * random.normal(size=ROWS))) for name, x in systems.items()
    ]
    publish("series", ("system", "choice", "RMSE", f"least squares on {LAGS} lags", "inside the 90% interval"), *table)


if __name__ == "__main__":
    main()
