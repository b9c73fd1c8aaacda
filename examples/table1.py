"""The paper's Table 1: how near each filter comes to a linear system's exact evidence, on the paper's own data."""

from tools import HERE, OUT, Keys, publish, spread, summary, svmc

PAPER: Keys = {"proposal.kind": "scaled", "learning.steps": 500, "learning.rate": 0.01, "filter.ess_threshold": 1}
DATA, MODEL, FITTED = HERE / "linear/y.csv", HERE / "linear/model.toml", OUT / "vsmc.svmc"


def loss(particles: int, keys: Keys, seeds: int = 20) -> str:
    job = ("filter", DATA, "--model", MODEL, "--particles", particles)
    return spread([-svmc(*job, "--seed", seed, keys=keys)["log_evidence"].sum() for seed in range(seeds)], 2)


def vsmc_loss(particles: int) -> str:
    job = ("smooth", DATA, "--resume", FITTED, "--method", "vsmc", "--particles", particles)
    return spread([-summary(*job, "--seed", seed)["log_evidence"] for seed in range(20)], 2)


training = ("fit", DATA, "--model", MODEL, "--method", "vsmc", "--particles", 4, "--epochs", 25_000, "--save", FITTED)
summary(*training, keys={"proposal.kind": "scaled", "offline.rate": 0.01})
publish(
    "table1",
    ["−log evidence, 20 seeds", "the paper", "ours"],
    ["Kalman (exact)", 1168.12, loss(1, {"filter.method": "kalman"}, 2)],
    *(
        [f"SVMC, the paper's setting, {n:,}", paper, loss(n, PAPER)]
        for n, paper in ((100, 1188.3), (1000, 1178.3), (10_000, 1173.8))
    ),
    *([f"VSMC, {n:,}", paper, vsmc_loss(n)] for n, paper in ((100, 1195.9), (1000, 1183.6), (10_000, 1179.8))),
    ["bootstrap, 125,000", 1177.0, loss(125_000, {"filter.method": "bootstrap"})],
    ["SVMC, our defaults, 100", "", loss(100, {})],
)
