"""The paper's Table 1: how near each filter comes to a linear system's exact evidence, on the paper's own data."""

from tools import HERE, Keys, publish, spread, svmc

PAPER: Keys = {"proposal.kind": "scaled", "learning.steps": 500, "learning.rate": 0.01, "filter.ess_threshold": 1}


def loss(particles: int, keys: Keys, seeds: int = 20) -> str:
    job = ("filter", HERE / "linear/y.csv", "--model", HERE / "linear/model.toml", "--particles", particles)
    return spread([-svmc(*job, "--seed", seed, keys=keys)["log_evidence"].sum() for seed in range(seeds)], 2)


publish(
    "table1",
    ["−log evidence, 20 seeds", "the paper", "ours"],
    ["Kalman (exact)", 1168.12, loss(1, {"filter.method": "kalman"}, 2)],
    *(
        [f"SVMC, the paper's setting, {n:,}", paper, loss(n, PAPER)]
        for n, paper in ((100, 1188.3), (1000, 1178.3), (10_000, 1173.8))
    ),
    ["bootstrap, 125,000", 1177.0, loss(125_000, {"filter.method": "bootstrap"})],
    ["SVMC, our defaults, 100", "", loss(100, {})],
)
