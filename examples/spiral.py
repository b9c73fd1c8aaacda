"""The paper's Figure 4: a spiral reverses at row 2,000, and the state is kicked.

The paper does not give the system. This is 0.995 times a turn of ∓0.2, with noise of sd 0.1 and 20 channels.
"""

import matplotlib.pyplot as plt
import numpy as np
from tools import OUT, Array, Keys, publish, spread, svmc, write

CHANGE, ROWS, SEEDS = 2000, 3000, 10
GP: Keys = {
    "filter.particles": 50,
    "dynamics.inducing.low": [-3, -3],
    "dynamics.inducing.high": [3, 3],
    "dynamics.inducing.shape": [3, 3],
    "dynamics.kernel_variance": 1,
    "dynamics.length_scale": 6,
    "dynamics.diffusion": 1e-4,
}
METHODS: dict[str, Keys] = {
    "GP, the paper's linear proposal": {**GP, "proposal.kind": "linear", "learning.rate": 1e-4},
    "GP, guided": GP,
    "GP, our defaults": {"filter.particles": 50},
    "dual EKF": {
        "filter.method": "dual-ekf",
        "dynamics.kind": "linear",
        "dynamics.A": np.eye(2),
        "dynamics.learn": ["A"],
        "learning.parameter_drift": 1e-4,
    },
}


def simulate(noise: Array) -> Array:
    z = [1 + 0j]
    for t in range(1, ROWS):
        z.append(
            0.995 * np.exp(0.2j if t >= CHANGE else -0.2j) * z[-1]
            + (1 - 1j) * (t == CHANGE)
            + complex(*noise.normal(0, 0.1, 2))
        )
    return np.c_[np.real(z), np.imag(z)]


errors: dict[str, list[Array]] = {name: [] for name in METHODS}
for seed in range(SEEDS):
    noise = np.random.default_rng(seed)
    loadings = noise.normal(size=(20, 2))
    signal = simulate(noise) @ loadings.T
    data = write("spiral", y=noise.normal(signal, 0.05**0.5))
    known: Keys = {
        "state.mean": 0,
        "state.variance": 4,
        "dynamics.noise": 0.01,
        "emission.C": loadings,
        "emission.noise": 0.05,
    }
    for name, keys in METHODS.items():
        guess = svmc("filter", data, "--predictions", "--seed", seed, keys={**known, **keys})["pred_"]
        errors[name].append(np.sqrt(np.mean((guess - signal) ** 2, axis=1)))

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name, runs in errors.items():
    axes.semilogy(np.arange(0, ROWS, 20), np.mean(runs, axis=0).reshape(-1, 20).mean(axis=1), label=name)
axes.set(xlabel="row", ylabel="one-step RMSE")
axes.legend(fontsize=8)
figure.savefig(OUT / "spiral.png", dpi=90)
spans = {
    "before the reversal": slice(1000, CHANGE),
    "first 100 rows after": slice(CHANGE, CHANGE + 100),
    "later": slice(CHANGE + 100, ROWS),
}
publish(
    "spiral",
    [f"one-step RMSE, {SEEDS} seeds", *spans],
    *(
        [name, *(spread([run[span].mean() for run in runs], 3) for span in spans.values())]
        for name, runs in errors.items()
    ),
)
