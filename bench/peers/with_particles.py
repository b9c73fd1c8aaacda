"""The bootstrap filter of Chopin's `particles`."""

import numpy as np
import particles
from particles import kalman, state_space_models
from problem import DIM, PARTICLES, A, C, Y, report


def run(seed: int) -> float:
    np.random.seed(seed)
    eye = np.eye(DIM)
    model = kalman.MVLinearGauss(F=A, G=C, covX=eye, covY=eye, cov0=eye)
    smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=Y), N=PARTICLES, collect="off")
    smc.run()
    return float(smc.logLt)


if __name__ == "__main__":
    report(run)
