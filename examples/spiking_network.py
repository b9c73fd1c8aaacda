"""The decision network of Wang (2002), and its mean-field reduction by Wong and Wang (2006), with their parameters.

Cells of one pool all receive the same recurrent input, so the all-to-all sums are sums over four pools: the two
selective ones, the other excitatory cells, and the inhibitory cells. Units are ms, mV, nS and nF.
"""

from pathlib import Path

import numpy as np
from tools import OUT, Array, write

TRIAL = np.repeat([[0, 0], [1, 0], [0, 0], [0, 1]], [20, 40, 20, 40], axis=0)  # rest, stimulus, delay, reset
DT = 0.25
SIZES = [240, 240, 1120, 400]
POOL = np.repeat(np.arange(4), SIZES)
STARTS = np.cumsum([0, *SIZES[:-1]])
STRONG, WEAK = 1.7, 0.8765
WEIGHTS = np.array([[STRONG, WEAK, WEAK], [WEAK, STRONG, WEAK], [1, 1, 1], [1, 1, 1]])  # onto a pool, from a pool


def by_type(excitatory: float, inhibitory: float) -> Array:
    return np.array([excitatory] * 3 + [inhibitory])


def simulate(inputs: Array, bin_ms: float, noise: Array) -> Array:
    """The selective cells' spike counts in each bin. `inputs` has a row for each bin: stimulus on, and reset on."""
    capacitance, leak, refractory, external = (
        by_type(*pair)[POOL] for pair in ((0.5, 0.2), (25, 20), (2, 1), (2.1, 1.62))
    )
    onto_ampa, onto_nmda, onto_gaba = by_type(0.05, 0.04), by_type(0.165, 0.13), by_type(1.3, 1.0)
    voltage, ready = noise.uniform(-60, -50, len(POOL)), np.zeros(len(POOL))
    outside, rise, nmda, fast = np.zeros(len(POOL)), np.zeros(len(POOL)), np.zeros(len(POOL)), np.zeros(4)
    delayed = [np.zeros(len(POOL))] * round(0.5 / DT)
    steps, now, counts = round(bin_ms / DT), 0.0, np.zeros((len(inputs), 480))
    for row, (stimulus, reset) in enumerate(inputs):
        hertz = 2400 + np.array([40 * stimulus, 40 * stimulus, 0, 60 * reset])[POOL]
        for arrivals in noise.poisson(hertz * DT / 1000, (steps, len(POOL))):
            spikes = delayed.pop(0)
            outside += arrivals - outside * (DT / 2)
            fast += np.add.reduceat(spikes, STARTS) - fast * DT / by_type(2, 5)  # AMPA, and GABA in the last pool
            nmda += DT * (0.5 * rise * (1 - nmda) - nmda / 100)
            rise += spikes - rise * (DT / 2)
            slow = (onto_nmda * (WEIGHTS @ np.add.reduceat(nmda, STARTS)[:3]))[POOL] / (
                1 + np.exp(-0.062 * voltage) / 3.57
            )
            exciting = external * outside + (onto_ampa * (WEIGHTS @ fast[:3]))[POOL] + slow
            current = (leak + (onto_gaba * fast[3])[POOL]) * (voltage + 70) + exciting * voltage
            now += DT
            voltage -= (ready < now) * current * (DT / 1000) / capacitance
            fired = voltage > -50
            voltage[fired], ready[fired] = -55, now + refractory[fired]
            delayed.append(fired.astype(float))
            counts[row] += fired[:480]
    return counts


def decision_trials() -> tuple[Path, Array]:
    """A file of 24 trials in bins of 50 ms, and their inputs. It takes minutes to make, so it is kept."""
    data, inputs = OUT / "decision.csv", np.tile(TRIAL, (24, 1))
    if not data.exists():
        write("decision", u=inputs, y=simulate(inputs, 50, np.random.default_rng(0)))
    return data, inputs


def mean_field(own: Array, other: Array, drive: float) -> Array:
    """dS/dt of one pool, given an extra current in nA."""
    excess = 270 * (0.2609 * own - 0.0497 * other + 0.3255 + drive) - 108
    return -own / 0.1 + 0.641 * (1 - own) * excess / (1 - np.exp(-0.154 * excess))
