"""The paper's Figure 5: learn an oscillator, with its C and d. The paper recorded a circuit; this simulates eq. 40."""

import matplotlib.pyplot as plt
import numpy as np
from tools import OUT, Array, Keys, command, publish, spread, svmc, write

SEEN, AHEAD, SEEDS = 3000, 100, 11
TURN = 1.5 * np.exp(1j * np.pi / 5)  # α + iβ
STEP = 0.94 / 100  # a hundred rows a cycle
MLP: Keys = {
    "state.dim": 2,
    "dynamics.kind": "mlp",
    "dynamics.hidden": [20],
    "dynamics.activation": "tanh",
    "dynamics.noise": 1e-3,
    "emission.noise": 1e-3,
}
KNOWN: Keys = {**MLP, "filter.method": "dual-ekf", "emission.C": np.eye(3, 2), "emission.offset": [0, 0, -0.8586]}
METHODS: dict[str, Keys] = {
    "SVMC, the paper's setting": {
        **MLP,
        "filter.particles": 500,
        "learning.steps": 15,
        "learning.rate": 1e-4,
        "learning.model_gradient": "samples",
    },
    "SVMC, our defaults": {"state.dim": 2},
    "dual EKF, C and d given, drift 1e-3": {**KNOWN, "learning.parameter_drift": 1e-3},
    "dual EKF, C and d given, drift 1e-4": {**KNOWN, "learning.parameter_drift": 1e-4},
    "dual EKF, C and d given, our drift": KNOWN,
}


def simulate(noise: Array) -> Array:
    x, y = noise.normal(0, 0.5, 2)
    z, rows = -0.8586, []
    for _ in range(10 * (SEEN + AHEAD)):
        pull, dt = TURN * complex(x, y), STEP / 10
        x, y = x + dt * (5 * z - 5) * (x - np.tanh(pull.real)), y + dt * (5 * z - 5) * (y - np.tanh(pull.imag))
        z -= dt * 0.5 * (z - np.tanh(1.5 * z))
        rows.append((x, y, z))
    return noise.normal(rows[::10], 1e-3**0.5)


figure, panels = plt.subplots(1, len(METHODS), figsize=(14, 2.6), sharey=True, layout="constrained")
errors: dict[str, list[float]] = {name: [] for name in METHODS}
for seed in range(SEEDS):
    rows = simulate(np.random.default_rng(seed))
    data, state = write("oscillator", y=rows[:SEEN]), OUT / "oscillator.svmc"
    for axes, (name, keys) in zip(panels, METHODS.items(), strict=True):
        command("filter", data, "--seed", seed, "--save", state, keys=keys)
        ahead = svmc("forecast", state, "--steps", AHEAD, "--paths", 200)
        errors[name].append(np.mean((ahead["pred_"] - rows[SEEN:]) ** 2) / rows.var(axis=0).mean())
        if seed == 0:
            axes.fill_between(ahead["step"], ahead["low_1"], ahead["high_1"], alpha=0.3)
            axes.plot(ahead["step"], ahead["pred_1"], ahead["step"], rows[SEEN:, 0], "k.", markersize=2)
            axes.set(xlabel="steps ahead", ylim=(-2, 2))
            axes.set_title(name, fontsize=9)
figure.savefig(OUT / "oscillator.png", dpi=90)
publish(
    "oscillator",
    [f"100-step forecast MSE divided by the variance, {SEEDS} seeds", "mean", "median"],
    *([name, spread(runs, 3), f"{np.median(runs):.3f}"] for name, runs in errors.items()),
)
