"""The paper's Figures 3 and 6: recover a spiking decision network's phase portraits from 480 of its cells.

The paper leaves these open, and we choose: bins of 50 ms, two states, a stimulus of no coherence, and two inputs that
are 1 while the stimulus or the reset is on. The mean field's reset is a current of −0.02 nA.
"""

import csv

import matplotlib.pyplot as plt
import numpy as np
from spiking_network import TRIAL, decision_trials, mean_field
from tools import OUT, Keys, command, grid_field, publish, spread, svmc, write

PHASES = {"no input": ("0,0", 0.0), "stimulus": ("1,0", 5.2e-4 * 30), "reset": ("0,1", -0.02)}
MODEL: Keys = {"state.dim": 2, "emission.family": "poisson", "dynamics.inducing": 150, "filter.particles": 300}

PAPER: Keys = {
    "proposal.kind": "mlp",
    "proposal.hidden": [1000],
    "learning.samples": 2,
    "learning.steps": 15,
    "learning.rate": 1e-4,
}
SEEDS = (2, 1, 0)

data, inputs = decision_trials()
state = OUT / "decision.svmc"


def fixed_points(values: str) -> list[dict[str, str]]:
    return list(csv.DictReader(command("fixed-points", state, "--input", values).splitlines()))


rows = []
for name, keys in (("the paper's setting", MODEL | PAPER), ("our defaults", MODEL)):
    evidence, stable = [], []
    for seed in SEEDS:  # the last run is the one drawn
        run = svmc("filter", data, "--inputs", "u*", "--seed", seed, "--save", state, keys=keys)
        evidence.append(run["log_evidence"][len(inputs) // 2 :].mean())
        stable.append([sum(p["stability"] == "stable" for p in fixed_points(u)) for u, _ in PHASES.values()])
    rows.append([name, spread(evidence, 2), *(", ".join(map(str, counts)) for counts in np.transpose(stable))])
publish("decision", ["3 seeds", "log evidence per row, second half", *(f"stable points, {p}" for p in PHASES)], *rows)

path = run["mean_"]
figure, (learned, theory) = plt.subplots(2, 4, figsize=(13, 6), layout="constrained")
for top, bottom, (phase, (values, drive)) in zip(learned, theory, PHASES.items(), strict=False):
    x, y, velocity, _ = grid_field(state, path.min(axis=0), path.max(axis=0), "--input", values)
    top.plot(*path[(inputs == np.array(values.split(","), float)).all(axis=1)].T, ".", color="0.8", markersize=2)
    top.streamplot(x, y, *velocity, linewidth=0.7)
    for point in fixed_points(values):
        top.plot(
            float(point["x_1"]),
            float(point["x_2"]),
            "ko",
            fillstyle="full" if point["stability"] == "stable" else "none",
        )
    s1, s2 = np.meshgrid(*[np.linspace(0, 0.8, 25)] * 2)
    bottom.streamplot(s1, s2, mean_field(s1, s2, drive), mean_field(s2, s1, drive), linewidth=0.7)
    top.set_title(f"Learned: {phase}")
    bottom.set_title(f"Mean field: {phase}")

task = write("task", u=np.tile(TRIAL, (4, 1)))
replay = svmc("forecast", state, "--steps", 4 * len(TRIAL), "--inputs-from", task, "--paths", 1, "--samples")
learned[3].plot(*path.T, color="0.85", linewidth=0.5)
learned[3].plot(*replay["x_"].T, linewidth=1)
learned[3].set_title("Four trials on the fitted model")
theory[3].imshow(replay["y_"].T, aspect="auto", cmap="Greys", vmax=2, extent=(0, 24, 480, 0))
theory[3].set(title="Their spikes", xlabel="seconds", ylabel="cell")
figure.savefig(OUT / "decision.png", dpi=90)
