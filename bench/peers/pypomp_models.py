"""Times one of pypomp's own models: pypomp_models.py cholera|measles PARTICLES.

It writes the data and the covariates, for the other filters to read, and prints JSON.
"""

import json
import sys
import time
from typing import Any

import jax
import numpy as np
import pypomp
from pypomp.models import UKMeasles, dacca


def measles() -> Any:
    estimates = UKMeasles.AK_mles()["London"].to_dict() | {"mu": 0.02, "alpha": 0.976}
    return UKMeasles.pomp("London", pypomp.PompParameters(estimates), model="001")


def timed(model: Any, particles: int) -> dict[str, float]:
    seconds, evidences = [], []
    for seed in range(4):  # the first compiles
        began = time.perf_counter()
        model.pfilter(J=particles, key=jax.random.key(seed))
        evidences.append(float(np.asarray(model.results_history[-1].logLiks).ravel()[0]))
        seconds.append(time.perf_counter() - began)
    return {"seconds": float(np.median(seconds[1:])), "log_evidence": float(np.median(evidences))}


def main() -> None:
    name = sys.argv[1]
    model = {"cholera": dacca, "measles": measles}[name]()
    model.ys.to_csv(f"{name}.csv", index_label="time")
    covariates = model.covars.rename(columns=lambda column: column.replace("seas", "seas_"))
    covariates.dropna().to_csv(f"{name}-covariates.csv", index_label="time")
    print(json.dumps(timed(model, int(sys.argv[2]))))


if __name__ == "__main__":
    main()
