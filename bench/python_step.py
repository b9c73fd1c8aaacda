"""What a step from Python costs beyond the library's own time for it. bench/run starts it."""

import time
import warnings

import numpy as np
from common import machine, publish, table

import svmc

STEPS, CHANNELS = 50_000, 200


def microseconds(dtype: str) -> tuple[float, float]:
    """In all, and inside the library; of the best of five runs."""
    loadings = np.random.default_rng(0).normal(0, 0.3, (CHANNELS, 2))
    dynamics = svmc.Linear(A=0.9 * np.eye(2), noise=0.1)
    model = svmc.Model(mean=0, variance=1, dynamics=dynamics, emission=svmc.Poisson(C=loadings))
    rows = list(svmc.simulate(model, STEPS).observations.astype(dtype))
    runs = []
    for _ in range(5):
        running = svmc.Filter(model, method="bootstrap", particles=16, threads=1)
        began = time.perf_counter()
        for row in rows:
            running.step(row)
        runs.append((1e6 * (time.perf_counter() - began) / STEPS, 1e6 * running.summary().seconds / STEPS))
    return min(runs)


def main() -> None:
    warnings.simplefilter("ignore", svmc.FilterWarning)
    times = {dtype: microseconds(dtype) for dtype in ("float64", "int64")}
    rows = [(dtype, f"{own:.1f}", f"{whole - own:.1f}", f"{whole / own:.2f}") for dtype, (whole, own) in times.items()]
    publish("python_step.md", f"{machine()}\n\n" + table(("row", "in C++, µs", "added by Python, µs", "ratio"), rows))


if __name__ == "__main__":
    main()
