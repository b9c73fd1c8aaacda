"""The paper's Figure 2: learn the NASCAR dynamics from 2,000 rows, and forecast 500 more."""

import subprocess
import sys
import tomllib

import matplotlib.pyplot as plt
import numpy as np
from tools import HERE, OUT, Array, Keys, Table, command, grid_field, publish, rmse, spread, svmc, write

SEEN, AHEAD, SEEDS = 2000, 500, 20
MODEL = HERE / "nascar/model.toml"
given = tomllib.loads(MODEL.read_text())
KNOWN: Keys = {f"{table}.{key}": value for table in ("state", "emission") for key, value in given[table].items()}
KNOWN |= {f"emission.{name}": str(HERE / f"nascar/{name}.csv") for name in ("C", "offset")}
PAPER: Keys = {"filter.particles": 50, "proposal.kind": "linear", "learning.rate": 1e-4}
METHODS: dict[str, tuple[tuple[object, ...], Keys]] = {
    "GP, the paper's setting": (("filter", "--model", MODEL), PAPER),
    "GP, the paper's kernel, guided": (("filter", "--model", MODEL), {}),
    "GP, our defaults": (("filter",), KNOWN),
    "MLP of 20 tanh units, the paper's rate": (
        ("filter",),
        {
            **KNOWN,
            "dynamics.kind": "mlp",
            "dynamics.hidden": [20],
            "dynamics.activation": "tanh",
            "learning.rate": 1e-4,
            "dynamics.noise": 0.001,
            "filter.particles": 50,
        },
    ),
    "Kalman with EM": (("fit", "--epochs", 10), KNOWN),
}
SHOWN = "GP, our defaults"

figure, (track, errors_axes, field) = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
errors: dict[str, list[Array]] = {name: [] for name in METHODS}
for seed in range(SEEDS):
    truth = Table(
        subprocess.check_output(
            [sys.executable, HERE / "nascar/track.py", f"--steps={SEEN + AHEAD}", f"--seed={seed}"], text=True
        )
    )
    data, state = write("racetrack", y=truth["y"][:SEEN]), OUT / "racetrack.svmc"
    for name, (words, keys) in METHODS.items():
        command(*words, data, "--seed", seed, "--save", state, keys=keys)
        ahead = svmc("forecast", state, "--steps", AHEAD, "--paths", 50)["mean_"]
        errors[name].append(np.mean((ahead - truth["x"][SEEN:]) ** 2, axis=1))
        if seed == 0 and name == SHOWN:
            track.plot(*truth["x"].T, color="0.8", label="truth")
            track.plot(*ahead.T, label="mean of the 500-step forecast")
            x, y, velocity, sd = grid_field(state, [-10, -8], [10, 8])
            figure.colorbar(field.contourf(x, y, sd, cmap="Oranges"), label="sd of a step")
            field.streamplot(x, y, *velocity, color="0.3", linewidth=0.7)

for name, squares in errors.items():
    errors_axes.plot(np.sqrt(np.mean(squares, axis=0)), label=name)
errors_axes.set(xlabel="steps ahead", ylabel="RMSE", ylim=(0, 9), title=f"Over {SEEDS} seeds")
errors_axes.legend(fontsize=7)
track.legend(fontsize=8)
track.set_title(SHOWN)
field.set_title("Its velocity field")
figure.savefig(OUT / "racetrack.png", dpi=90)
publish(
    "racetrack",
    [f"forecast RMSE, {SEEDS} seeds", "100 steps", "500 steps"],
    *(
        [name, *(spread([rmse(np.sqrt(run)[:reach], 0) for run in runs], 2) for reach in (100, AHEAD))]
        for name, runs in errors.items()
    ),
)
