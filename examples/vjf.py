"""The four experiments of Zhao and Park (2017), by variational joint filtering with 20 bases and 100 hidden units.

The paper leaves these open, and we choose: γ, a ring input of ±1, a Lorenz step of 0.01, five passes over the trials,
and the decision network's bins and inputs as in decision.py. The first two systems are run with sparse spikes and with
ten times as many; the second run is the one drawn.
"""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from spiking_network import decision_trials
from systems import integrate, lorenz, relaxation, ring, standardised
from tools import OUT, Array, Keys, command, grid_field, publish, svmc, write_trials

noise = np.random.default_rng(0)
FITTED, STATE = OUT / "vjf_fit.svmc", OUT / "vjf.svmc"
PAPER: Keys = {"learning.objective": "factorised"}
SPIKES: Keys = {"state.dim": 2, "emission.family": "poisson"}
figure, panels = plt.subplots(2, 4, figsize=(14, 6.4), layout="constrained")
table: list[list[object]] = []


def spikes(paths: Array, count: float) -> Array:
    """200 cells, with `count` spikes a bin on average."""
    rates = np.exp(standardised(paths) @ noise.normal(0, 0.7, (2, 200)))
    return noise.poisson(count * rates / rates.mean(axis=(0, 1)))


def learn(data: Path, keys: Keys, *columns: str, method: str = "vjf", epochs: int = 5) -> Array:
    """Fits all trials at once, and filters them with the result. The PLDS has few values, and needs only ten."""
    keys, rows = (keys | PAPER, "1:") if method == "vjf" else (keys, "1:10000")
    command("fit", data, *columns, "--rows", rows, "--method", method, "--epochs", epochs, "--save", FITTED, keys=keys)
    return svmc("filter", data, *columns, "--from", FITTED, "--no-learning", "--save", STATE)


def aligned(means: Array, truth: Array) -> Array:
    """The affine map from inferred states to true ones, which acts on [x, 1]."""
    return np.linalg.lstsq(np.c_[means, np.ones(len(means))], truth.reshape(len(means), -1), rcond=None)[0]


def explained(guess: Array, truth: Array, variance: Array) -> str:
    return f"{1 - np.mean((guess - truth.reshape(guess.shape)) ** 2 / variance):.2f}"


def portrait(axes: Axes, title: str, means: Array, *inputs: str) -> list[str]:
    """Draws the learned field and its fixed points, and returns their stabilities."""
    x, y, velocity, _ = grid_field(STATE, *np.quantile(means, [0.001, 0.999], axis=0), *inputs)
    axes.plot(*means[:: len(means) // 3000 + 1].T, ".", color="0.8", markersize=2)
    axes.streamplot(x, y, velocity[0], velocity[1], linewidth=0.6)
    points = list(csv.DictReader(command("fixed-points", STATE, *inputs).splitlines()))
    for p in points:
        axes.plot(float(p["x_1"]), float(p["x_2"]), "ko", fillstyle="full" if p["stability"] == "stable" else "none")
    axes.set(title=title, xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return [p["stability"] for p in points]


def score(name: str, means: Array, seen: Array, future: Array, axes: Axes | None = None) -> None:
    """R² of the filtered states, and of a forecast from the end of the last trial."""
    onto, variance = aligned(means, seen), seen.var(axis=(0, 1))
    ahead = np.c_[svmc("forecast", STATE, "--steps", len(future), "--paths", 200)["mean_"], np.ones(len(future))] @ onto
    filtered = explained(np.c_[means, np.ones(len(means))] @ onto, seen, variance)
    table.append([name, filtered, f"{explained(ahead, future, variance)} over {len(future)} steps"])
    if axes:
        axes.plot(ahead[:, 0], label=name.split(", ")[-1])


def ring_attractor(count: float, keys: Keys) -> None:
    drive = noise.choice([-1.0, 1.0], (100, 1))
    paths = integrate(ring(drive), noise.uniform(-1.5, 1.5, (100, 2)), 1000, 0.1, 0.005)
    data = write_trials("ring", u=np.tile(drive[:, None], (1, 1000, 1)), y=spikes(paths, count))
    columns = ("--trial", "trial1", "--inputs", "u1")
    means = learn(data, keys, *columns)["mean_"]
    print(f"ring, {count}:", *portrait(panels[0, 0], "Ring, input +1", means, "--input", "1"))
    fitted = np.c_[means, np.ones(len(means))] @ aligned(means, paths)
    table.append([f"ring, {count} spikes a bin", explained(fitted, paths, paths.var(axis=(0, 1))), ""])
    online = svmc("filter", data, *columns, "--method", "vjf", keys=keys | PAPER | {"filter.warmup": 1000})
    for term in ("reconstruction", "dynamics", "entropy"):
        trace = online[term].reshape(100, -1).mean(axis=1)
        panels[1, 0].plot(trace - trace[-10:].mean(), label=term)
    panels[1, 0].set(title="Ring, online: terms less their last values", xlabel="trial")
    panels[1, 0].legend()


def oscillator(count: float, keys: Keys) -> None:
    paths = integrate(relaxation, noise.uniform([-0.3, 0], [1, 0.3], (100, 2)), 1500, 0.5, 0.002)
    data = write_trials("relaxation", y=spikes(paths, count)[:, :1000])
    axes, columns = panels[1, 1], ("--trial", "trial1")
    axes.plot(paths[-1, 1000:, 0], "k", label="truth")
    means = learn(data, keys, *columns)["mean_"]
    name = f"FitzHugh–Nagumo, {count} spikes a bin"
    print(f"{name}:", *portrait(panels[0, 1], "FitzHugh–Nagumo", means))
    score(f"{name}, VJF", means, paths[:, :1000], paths[-1, 1000:], axes)
    means = learn(data, SPIKES, *columns, method="em", epochs=20)["mean_"]
    score(f"{name}, PLDS", means, paths[:, :1000], paths[-1, 1000:], axes)
    axes.set(title="Its forecast", xlabel="steps ahead")
    axes.legend()


def decision() -> None:
    means = learn(decision_trials()[0], SPIKES, "--inputs", "u*", epochs=50)["mean_"]
    for axes, phase, values in ((panels[0, 2], "stimulus", "1,0"), (panels[1, 2], "no input", "0,0")):
        print(f"decision, {phase}:", *portrait(axes, f"Decision, {phase}", means, "--input", values))


def chaos() -> None:
    paths = integrate(lorenz, noise.uniform(-15, 15, (216, 3)), 1600, 0.01)[:, 500:]
    rows = noise.normal(standardised(paths) @ noise.normal(0, 1, (3, 200)), 1)
    data = write_trials("lorenz", y=rows[:, :1000])
    means = learn(data, {"state.dim": 3}, "--trial", "trial1")["mean_"]
    fitted = np.c_[means, np.ones(len(means))] @ aligned(means, paths[:, :1000])
    panels[0, 3].plot(*paths[-1, :1000, ::2].T, "k", *fitted[-1000:, ::2].T, linewidth=0.7)
    panels[0, 3].set_title("Lorenz: true and inferred")
    panels[1, 3].plot(paths[-1, 1000:, 0], "k")
    score("Lorenz", means, paths[:, :1000], paths[-1, 1000:], panels[1, 3])
    panels[1, 3].set(title="Its forecast", xlabel="steps ahead")


for count, penalty in ((0.04, 10), (0.4, 100)):
    for panel in panels.flat:
        panel.clear()
    for experiment in (ring_attractor, oscillator):
        experiment(count, SPIKES | {"learning.noise_penalty": penalty})
decision()
chaos()
publish("vjf", ["one seed", "R² of the filtered state", "R² of one forecast"], *table)
figure.savefig(OUT / "vjf.png", dpi=80)
