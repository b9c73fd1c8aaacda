"""The experiments of Moretti et al. (2020): FitzHugh–Nagumo from one channel, and Lorenz from ten.

The data are simulated, unless an argument names a folder that holds the authors' NAME_train.csv and NAME_valid.csv,
each with a trial column first. Then their Allen recordings are fitted too. Every fit has the same 30 epochs.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from systems import fitzhugh_nagumo, integrate, lorenz, standardised
from tools import OUT, Array, Keys, publish, summary, write_trials


class Case(NamedTuple):
    keys: Keys
    ahead: int
    svo: int
    """The K = M that the paper says is enough, and the particles of the VSMC that it beats."""
    vsmc: int
    sweep: tuple[int, ...]


CASES = {
    "fitzhugh_nagumo": Case({"state.dim": 2}, 30, 32, 1024, (2, 8, 32)),
    "lorenz": Case({"state.dim": 3, "emission.kind": "mlp"}, 20, 2, 256, (2, 4, 8)),
    "allen": Case({"state.dim": 3}, 10, 8, 64, (8,)),
}
STATE = OUT / "svo.svmc"


def simulate(name: str) -> Array:
    noise = np.random.default_rng(0)
    if name == "fitzhugh_nagumo":
        return noise.normal(integrate(fitzhugh_nagumo, noise.uniform(-3, 3, (83, 2)), 200, 0.15)[..., :1], 0.1)
    states = standardised(integrate(lorenz, noise.uniform(-10, 10, (83, 3)), 250, 0.01))
    return noise.normal(np.tanh(states @ noise.normal(0, 0.6, (3, 32))) @ noise.normal(0, 0.5, (32, 10)), 0.1)


def data_files(name: str) -> list[Path]:
    if len(sys.argv) > 1:
        return [Path(sys.argv[1]) / f"{name}_{part}.csv" for part in ("train", "valid")]
    rows = simulate(name)
    return [write_trials(f"{name}_train", y=rows[:66]), write_trials(f"{name}_valid", y=rows[66:])]


def fits(case: Case) -> dict[str, tuple[str, int, Keys]]:
    def svo(size: int, keys: Keys) -> tuple[str, int, Keys]:
        return "svo", size, {"offline.subparticles": size, **keys}

    paper: Keys = {"offline.objective": "joint"}
    return {
        **{f"SVO, K = M = {size}": svo(size, paper) for size in case.sweep},
        f"SVO, K = M = {min(case.svo, 8)}, unshared": svo(min(case.svo, 8), paper | {"offline.transition": "separate"}),
        f"VSMC, {case.vsmc:,}": ("vsmc", case.vsmc, {}),
        "linear dynamics, network emission": ("vsmc", 16, {"dynamics.kind": "linear", "emission.kind": "mlp"}),
        "SVO, our defaults": ("svo", 16, {}),
    }


names = list(CASES)[: 3 if len(sys.argv) > 1 else 2]
figure, panels = plt.subplots(1, len(names), figsize=(4.6 * len(names), 3.6), layout="constrained")
table = []
for axes, name in zip(panels, names, strict=True):
    case, (train, valid) = CASES[name], data_files(name)
    horizons = [1, *(case.ahead * part // 5 for part in range(1, 6))]
    for label, (method, particles, keys) in fits(case).items():
        how = ("--trial", 1, "--method", method)
        job = ("fit", train, *how, "--particles", particles, "--epochs", 30, "--save", STATE)
        seconds = summary(*job, keys=case.keys | keys)["seconds"]
        scores = [summary("smooth", valid, *how, "--resume", STATE, "--ahead", k) for k in horizons]
        axes.plot(horizons, [score["r_squared"] for score in scores], "-" if method == "svo" else "--", label=label)
        last = scores[-1]
        evidence = last["log_evidence"] / last["steps"]
        table.append(
            [f"{name}, {case.ahead} steps", label, f"{last['r_squared']:.3f}", f"{evidence:.2f}", f"{seconds:.0f}"]
        )
        print(*table[-1], flush=True)
    axes.set(title=name, xlabel="steps ahead", ylabel="R² of the prediction", ylim=(max(axes.get_ylim()[0], 0.5), 1))
    axes.legend(fontsize=7)
publish("svo", ["validation trials", "fit", "R² of the prediction", "log evidence a row", "seconds"], *table)
figure.savefig(OUT / "svo.png", dpi=90)
