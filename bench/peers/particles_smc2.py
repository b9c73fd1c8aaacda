"""The seconds, mean and log evidence of the particles package's SMC²: particles_smc2.py ROWS MEMBERS PARTICLES."""

import sys
import time

import numpy as np
import particles
from particles import distributions, smc_samplers, state_space_models


class Autoregression(state_space_models.StateSpaceModel):
    def PX0(self) -> distributions.Normal:
        return distributions.Normal()

    def PX(self, t: int, xp: np.ndarray) -> distributions.Normal:
        return distributions.Normal(loc=self.a * xp, scale=0.5)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> distributions.Normal:
        return distributions.Normal(loc=x, scale=0.5)


def run(rows: np.ndarray, members: int, size: int) -> str:
    """Without waste-free moves, so that it keeps as many members, and with as few moves as svmc takes at the least."""
    prior = distributions.StructDist({"a": distributions.Normal(0.2, 0.15)})
    model = smc_samplers.SMC2(Autoregression, prior, rows, init_Nx=size, wastefree=False, len_chain=2)
    sampler = particles.SMC(fk=model, N=members)
    began = time.perf_counter()
    sampler.run()
    return f"{time.perf_counter() - began} {sampler.W @ sampler.X.theta['a']} {sampler.logLt}"


np.random.seed(0)
data = np.loadtxt(sys.argv[1])
run(data[:10], 20, 10)  # which compiles its resampling
print(run(data, int(sys.argv[2]), int(sys.argv[3])))
