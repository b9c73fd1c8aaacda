"""The filter of examples/outbreak in pypomp: with_pypomp.py DATA PARTICLES exact|fast. Prints JSON.

`exact` draws with JAX's binomial, and `fast` with pypomp's own, which is an approximation.
"""

import json
import sys
from typing import Any

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from pypomp.random import fast_binomial
from pypomp_models import timed

binomial = fast_binomial if sys.argv[3] == "fast" else jax.random.binomial


def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> dict[str, float]:
    return {"well": 762.0, "infectious": 1.0, "in_bed": 0.0}


def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> dict[str, Any]:
    rates = [theta_["contact"] * X_["infectious"] / 763, theta_["sickening"], theta_["recovery"]]
    caught, sickened, recovered = (
        binomial(own, X_[name], -jnp.expm1(-rate * dt))
        for own, name, rate in zip(jax.random.split(key, 3), ["well", "infectious", "in_bed"], rates, strict=True)
    )
    return {
        "well": X_["well"] - caught,
        "infectious": X_["infectious"] + caught - sickened,
        "in_bed": X_["in_bed"] + sickened - recovered,
    }


def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
    return jax.scipy.stats.poisson.logpmf(Y_["y1"], theta_["counted"] * X_["in_bed"] + 0.01)


def main() -> None:
    rows = pd.read_csv(sys.argv[1])[["y1"]].astype(float)
    rows.index = rows.index + 1.0
    theta = pypomp.PompParameters({"contact": 3.4, "sickening": 2.0, "recovery": 0.33, "counted": 0.9})
    states = ["well", "infectious", "in_bed"]
    model = pypomp.Pomp(
        ys=rows, theta=theta, statenames=states, t0=0.0, rinit=rinit, rproc=rproc, dmeas=dmeas, nstep=12
    )
    print(json.dumps(timed(model, int(sys.argv[2]))))


if __name__ == "__main__":
    main()
