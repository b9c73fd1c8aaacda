"""Table 1's linear system, and the timing that every peer shares. Q, R and the prior are the identity."""

import json
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parents[2] / "examples" / "linear"
A = np.loadtxt(FOLDER / "A.csv", delimiter=",")
C = np.loadtxt(FOLDER / "C.csv", delimiter=",")
Y = np.loadtxt(FOLDER / "y.csv", delimiter=",", skiprows=1)
DIM = len(A)
PARTICLES = 125_000
RUNS = 3


def report(run: Callable[[int], float]) -> None:
    """Prints the time and log evidence of each run, after one more that pays for compiling."""
    run(RUNS)
    results = []
    for seed in range(RUNS):
        start = time.perf_counter()
        evidence = run(seed)
        results.append({"seconds": time.perf_counter() - start, "log_evidence": evidence})
    print(json.dumps(results))
