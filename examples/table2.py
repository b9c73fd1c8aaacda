"""The paper's Table 2 and Figure 1: a chaotic network, seen through Student-t noise."""

import matplotlib.pyplot as plt
import numpy as np
from tools import HERE, OUT, Array, Keys, publish, rmse, spread, svmc, write

MODEL = ("--model", HERE / "network/model.toml")
PAPER: Keys = {"filter.particles": 200, "proposal.kind": "mlp", "learning.steps": 15, "learning.rate": 0.001}
truth = svmc("simulate", *MODEL, "--steps", 500, "--seed", 1)
data = write("network", y=truth["y"])


def scores(keys: Keys, seeds: int = 10) -> Array:
    """The RMSE over all rows and over the second half, and the −log evidence a step, for each seed."""
    runs = [svmc("filter", data, *MODEL, "--seed", seed, keys=keys) for seed in range(seeds)]
    return np.array(
        [
            [rmse(r["mean_"], truth["x"]), rmse(r["mean_"][250:], truth["x"][250:]), -r["log_evidence"].mean()]
            for r in runs
        ]
    ).T


methods: list[tuple[str, object, Keys]] = [
    ("SVMC, the paper's setting, 200", 0.34, PAPER),
    ("bootstrap, 10,000", 0.4, {"filter.method": "bootstrap", "filter.particles": 10_000}),
    ("UKF", 3.9, {"filter.method": "ukf"}),
    ("SVMC, our defaults, 200", "", {"filter.particles": 200}),
]
publish(
    "table2",
    ["10 seeds", "the paper's RMSE", "RMSE", "RMSE, second half", "−log evidence a step"],
    *([name, paper, *(spread(values, 3) for values in scores(keys))] for name, paper, keys in methods),
)

figure, panels = plt.subplots(1, 4, figsize=(12, 2.8), layout="constrained")
sweeps = {"learning.steps": [1, 3, 10, 30], "learning.samples": [1, 4, 16, 64]}
for pair, (key, values) in zip(panels.reshape(2, 2), sweeps.items(), strict=True):
    found = np.array([scores({**PAPER, key: value}, 5) for value in values])
    for axes, row, label in zip(pair, (0, 2), ("RMSE", "−log evidence a step"), strict=True):
        axes.errorbar(values, found[:, row].mean(axis=1), found[:, row].std(axis=1, ddof=1) / 5**0.5, fmt="o-")
        axes.set(xscale="log", xlabel=key, ylabel=label)
figure.savefig(OUT / "table2.png", dpi=90)
