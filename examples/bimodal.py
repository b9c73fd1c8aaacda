"""A posterior with two modes, as in the paper's early version: the state is seen only through its square."""

import matplotlib.pyplot as plt
import numpy as np
from tools import OUT, Array, Keys, command, publish, spread, svmc, write

MODEL: Keys = {
    "state.mean": 0.2,
    "state.variance": 4,
    "dynamics.next": ["0.8 * x1"],
    "dynamics.noise": 1,
    "emission.mean": ["x1^2"],
    "emission.noise": 0.25,
}
FILTERS: dict[str, Keys] = {
    "network proposal": MODEL | {"filter.particles": 200, "proposal.kind": "mlp"},
    "guided proposal": MODEL | {"filter.particles": 200},
    "bootstrap": MODEL | {"filter.particles": 200, "filter.method": "bootstrap"},
}
GRID = np.linspace(-8, 8, 801)
y = svmc("simulate", "--steps", 40, "--seed", 1, keys=MODEL)["y"]
data, state = write("bimodal", y=y), OUT / "bimodal.svmc"


def density(x: Array, mean: Array, variance: float) -> Array:
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


spacing, prior, exact, posteriors = GRID[1] - GRID[0], density(GRID, 0.2, 4), 0.0, []
for (value,) in y:
    joint = prior * density(value, GRID**2, 0.25)
    exact += np.log(joint.sum() * spacing)
    posteriors.append(joint / joint.sum() / spacing)
    prior = density(GRID[:, None], 0.8 * GRID, 1) @ posteriors[-1] * spacing

figure, panels = plt.subplots(2, 3, figsize=(11, 5.2), layout="constrained")
for line, name in zip(panels, ("network proposal", "guided proposal"), strict=True):
    for axes, row in zip(line, np.sort(np.argsort(y[:, 0])[[-1, -8, -20]]), strict=True):
        command("filter", data, "--rows", f"1:{row + 1}", "--save", state, keys=FILTERS[name])
        cloud = svmc("particles", state)
        x, weights = cloud["x_1"], cloud["weight"]
        axes.hist(x, np.linspace(-5, 5, 81), weights=weights, density=True, alpha=0.4, label="200 particles")
        axes.plot(GRID, posteriors[row], "k", label="grid filter")
        axes.plot(GRID, density(GRID, weights @ x, weights @ (x - weights @ x) ** 2), "--", label="Gaussian fit")
        axes.set(xlim=(-5, 5), xlabel="x", title=f"Row {row + 1}, {name}")
panels[0, 0].legend(fontsize=8)
figure.savefig(OUT / "bimodal.png", dpi=90)


def both_modes(mean: Array, sd: Array) -> str:
    """Of the rows whose modes stand apart, the share in which the lesser has over 5%.

    With a share p at one of ±m and the rest at the other, the mean is (1 − 2p) of the root mean square.
    """
    lesser = (1 - abs(mean) / np.hypot(mean, sd)) / 2
    return f"{np.mean(lesser[..., y[:, 0] > 2] > 0.05):.0%}"


masses = np.array(posteriors) * spacing
mean = masses @ GRID
rows = [["grid filter", f"{exact:.2f}", both_modes(mean, np.sqrt(masses @ GRID**2 - mean**2))]]
for name, keys in FILTERS.items():
    runs = [svmc("filter", data, "--seed", seed, keys=keys) for seed in range(20)]
    means, sds = (np.array([run[column][:, 0] for run in runs]) for column in ("mean_", "sd_"))
    rows.append([name, spread([run["log_evidence"].sum() for run in runs], 2), both_modes(means, sds)])
rows.append(["UKF", f"{svmc('filter', data, '--method', 'ukf', keys=MODEL)['log_evidence'].sum():.2f}", ""])
publish("bimodal", ["200 particles, 20 seeds", "log evidence", "rows where each mode has over 5% of the weight"], *rows)
