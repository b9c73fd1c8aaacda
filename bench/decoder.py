"""A decoder's time and accuracy beside the same job in NumPy: decoder.py [FILE.csv TARGETS].

The file has a header, and its last TARGETS columns are positions and then their velocities. With no file, the
spikes are made up.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from common import machine, publish, table
from numpy.typing import NDArray

import svmc

Array = NDArray[np.float64]
Decoder = Callable[[Array], Array]
KNOWN, CHANGE, SCORED, DIM = 5000, 6000, 7000, 24


def made_up() -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    turns, state, states = 0.95 * np.exp(1j * np.linspace(0.03, 0.4, DIM // 2)), np.zeros(DIM // 2, complex), []
    for _ in range(9000):
        states.append((state := turns * state + 0.31 * random.normal(size=DIM).view(complex)).view(float))
    counts = random.poisson(np.exp(np.array(states) @ random.normal(0, 0.12, (DIM, 95))))
    return counts.astype(float), np.array(states) @ random.normal(size=(DIM, 4))


def with_past(rows: Array, count: int) -> Array:
    padded = np.vstack([np.zeros((count, rows.shape[1])), rows])
    return np.hstack([padded[count - lag : len(padded) - lag] for lag in range(count)])


def regression(inputs: Array, outputs: Array, ridge: float = 1e-9) -> Array:
    return np.linalg.solve(inputs.T @ inputs + ridge * np.eye(inputs.shape[1]), inputs.T @ outputs).astype(float)


def kalman(states: Array, cells: Array, diagonal: bool) -> Decoder:
    """The filter of a model that is regressed on those states. All is centred, and NaN is missing."""
    move, loadings = regression(states[:-1], states[1:]).T, regression(states, cells).T
    shake, noise = np.cov((states[1:] - states[:-1] @ move.T).T), np.cov((cells - states @ loadings.T).T)
    weighed = loadings.T @ np.linalg.inv(np.diag(noise.diagonal()) if diagonal else noise)

    def follow(rows: Array) -> Array:
        mean, doubt, means = np.zeros(len(move)), shake, []
        for row in rows:
            mean, shown = move @ mean, weighed * np.isfinite(row)
            doubt = np.linalg.inv(np.linalg.inv(move @ doubt @ move.T + shake) + shown @ loadings)
            means.append(mean := mean + doubt @ (shown @ np.nan_to_num(row - loadings @ mean)))
        return np.array(means)

    return follow


def ridge(cells: Array, targets: Array) -> Decoder:
    weights = regression(with_past(cells, 10), targets, 1000)
    return lambda rows: with_past(rows, 10) @ weights


def latent(cells: Array, targets: Array) -> Decoder:
    """svmc's own model, in a size that is given, with no search and no watch on the channels."""
    past = with_past(cells / cells.std(0), 5)
    future = with_past(np.c_[cells / cells.std(0), 5 * targets / targets.std(0)][::-1], 3)[::-1]
    told = past @ regression(past, future, 250)
    follow = kalman(told @ np.linalg.eigh(told.T @ told)[1][:, -DIM:], cells, True)
    weights = regression(with_past(follow(cells), 5), targets, 1)
    return lambda rows: with_past(follow(rows), 5) @ weights


def ours(cells: Array, targets: Array) -> Decoder:
    places = range(cells.shape[1], cells.shape[1] + targets.shape[1])
    f = svmc.Filter(svmc.Model(filter={"warmup": KNOWN}), targets=places, threads=1)
    f.run(np.c_[cells, targets], progress=False)
    return lambda rows: np.asarray(f.run(rows, progress=False).target)


def trial(name: str, cells: Array, targets: Array) -> tuple[Array, float, float]:
    """Each target's R², the seconds of calibration, and the microseconds of a row."""
    make = {"svmc": ours, "ridge": ridge, "Kalman": lambda y, z: kalman(z, y, False), "latent": latent}[name]
    cells, targets = cells - (name != "svmc") * cells[:KNOWN].mean(0), targets - targets[:KNOWN].mean(0)
    began = time.perf_counter()
    decode = make(cells[:KNOWN], targets[:KNOWN])
    calibrated = time.perf_counter()
    errors = (decode(cells[KNOWN:]) - targets[KNOWN:])[SCORED - KNOWN :]
    row = 1e6 * (time.perf_counter() - calibrated) / (len(cells) - KNOWN)
    return 1 - np.mean(errors**2, 0) / targets[SCORED:].var(0), calibrated - began, row


def main() -> None:
    warnings.simplefilter("ignore", svmc.FilterWarning)
    cells, targets = np.hsplit(svmc.read(sys.argv[1]), [-int(sys.argv[2])]) if sys.argv[1:] else made_up()
    fifth = np.arange(1, cells.shape[1], 5)
    silent, swapped = cells.copy(), cells.copy()
    silent[CHANGE:, fifth], swapped[CHANGE:, fifth] = 0, cells[CHANGE:, np.roll(fifth, 1)]
    lines = []
    for name in ("svmc", "ridge", "Kalman", "latent"):
        scores, seconds, rows = zip(*(trial(name, case, targets) for case in (cells, silent, swapped)), strict=True)
        halves = [", ".join(f"{half.mean():.2f}" for half in np.split(score, 2)) for score in scores]
        lines.append([name, *halves, f"{min(seconds):.2f}", f"{min(rows):.0f}"])
    header = ["R² of position, velocity", "undisturbed", "silent", "swapped", "s to calibrate", "µs a row"]
    publish("decoder.md", f"{machine()}\n\n" + table(header, lines))


if __name__ == "__main__":
    main()
