"""Mechanisms from Python and from the command."""

import io
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svmc

DECAY = svmc.Model(
    parameters={"rate": {"value": 0.5, "range": [0.05, 3]}},
    state={"names": ["n"], "start": ["200"]},
    time={"start": 0},
    dynamics={"update": ["n = binomial(n, exp(-rate * dt))"]},
    emission={"family": "poisson", "link": "identity", "mean": ["n + 0.1"]},
)
TIMES = np.array([0.2, 0.3, 0.9, 1.0, 1.7, 2.5])


@pytest.fixture
def counts():
    rows = svmc.simulate(DECAY.replace({"parameters.rate": 1}), 6, times=TIMES).observations
    pd.DataFrame({"day": TIMES, "seen": rows[:, 0]}).to_csv("y.csv", index=False)
    DECAY.save("m.toml")
    return rows


def table(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


def test_a_filter_takes_times_by_row_or_all_at_once_and_pickles(counts, sh):
    whole = svmc.Filter(DECAY).run(counts, times=TIMES)
    running = svmc.Filter(DECAY)
    for row, time, want in zip(counts, TIMES, whole.log_evidence, strict=True):
        running = pickle.loads(pickle.dumps(running))
        assert running.step(row, time=time).log_evidence == want
    text = sh("svmc filter y.csv --time day --model m.toml --report r.html --save s 2>/dev/null")
    assert_array_equal(table(text).log_evidence, whole.log_evidence)
    assert_allclose(table(sh("svmc forecast s --steps 1 --times 4")).mean_n, whole.mean[-1] * np.exp(-0.75), rtol=0.05)


def test_a_scan_is_the_same_however_it_is_divided(counts, sh):
    rates = pd.DataFrame({"rate": np.linspace(0.8, 1.2, 5)})
    whole = svmc.scan(DECAY, counts, rates, times=TIMES)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(svmc.scan(DECAY, counts, rates, times=TIMES, executor=pool, shares=3), whole)
    rates.to_csv("at.csv", index=False)
    assert_array_equal(table(sh("svmc scan y.csv --time day --model m.toml --at at.csv")).log_evidence, whole)
    bank = svmc.Bank(DECAY, seeds=[3, 3])
    evidences = bank.run([counts, counts[:2]], times=[TIMES, TIMES[:2]])
    assert_array_equal(evidences[1], [*evidences[0, :2], 0, 0, 0, 0])


def test_many_runs_share_a_bank_and_give_the_serial_results(monkeypatch):
    tables = [svmc.simulate(DECAY, steps, seed=steps).observations for steps in (3, 5)]
    serial = [svmc.Filter(DECAY, seed=seed, predictions=True).run(rows) for rows in tables for seed in (4, 9)]
    monkeypatch.delattr(svmc._many, "_run_one")
    for run, want in zip(svmc.run_many(DECAY, tables, seeds=(4, 9), predictions=True), serial, strict=True):
        assert run.result.to_frame().equals(want.to_frame()) and run.summary.steps == len(want)


def test_the_command_and_python_agree_on_maxima_profiles_and_draws(counts, sh):
    data = "y.csv --time day --model m.toml --particles 200 --report r.html"
    sh(f"svmc fit {data} --method if2 --starts 3 --epochs 30 --out fitted.toml --summary s.json")
    best = svmc.maximise(DECAY, counts, times=TIMES, starts=3, iterations=30, particles=200)
    assert svmc.Model.load("fitted.toml")["parameters.rate"] == best.values[0, 0] == pytest.approx(1, abs=0.3)
    assert json.loads(Path("s.json").read_text())["standard_error"] == best.standard_error[0]
    profile = table(sh(f"svmc profile {data} --parameter rate --values 0.5,1,2 --epochs 2 2>/dev/null"))
    assert profile.log_evidence.idxmax() == 1 and "Profile" in Path("r.html").read_text()
    draws = svmc.sample(DECAY, counts, times=TIMES, particles=200, report="page.html")
    assert_array_equal(table(sh(f"svmc sample {data} 2>/dev/null")).rate, draws.values.ravel())
    assert Path("page.html").read_text().count("<svg") == 3 and draws.r_hat[0] < 1.05


def test_a_time_that_runs_backwards_is_refused_at_its_line(counts, sh):
    Path("y.csv").write_text("day,seen\n1,100\n2,60\n1.5,50\n")
    for command in ("filter", "smooth --method fixed-lag", "sample"):
        assert "y.csv:4: the row's time, 1.5, is before" in sh(
            f"svmc {command} y.csv --time day --model m.toml", status=2
        )


def test_names_tables_quantiles_and_particles_from_python():
    Path("wind.csv").write_text("day,wind\n0,1\n9,1\n")
    model = svmc.Model(
        tables={"slope": {"values": np.add.outer([0, 10], [0, 100]), "low": 0, "high": 10}},
        covariates=[{"file": Path("wind.csv")}],
        state={"names": ["east", "north"], "start": ["0", "0"]},
        time={"start": 0},
        dynamics={"update": ["east += (push + wind) * dt"]},
        emission={"log_density": "log(normal_pdf(value, slope(east, north), 1))", "draw": "slope(east, north)"},
    )
    pushes = pd.DataFrame({"push": [1.0, 0.0]})
    running = svmc.Filter(model, particles=4, quantiles=[10, 90], best_particle=True)
    running.set_particles([[0, 1], [1, 1]])
    frame = running.run(pd.DataFrame({"height": [np.nan, 14.6]}), pushes, times=[1, 3]).to_frame()
    assert_allclose(frame[["q10_east", "q90_east", "mean_north", "time"]], [[2, 3, 1, 1], [4, 5, 1, 3]])
    assert frame["best_east"][1] == 5
    ahead = pickle.loads(pickle.dumps(running)).forecast(2, pushes, times=[4, 6], quantiles=[99])
    assert_allclose(ahead.observations.quantiles[:, 0, 0], [17, 19])
    assert_array_equal(ahead.time, [4, 6])
    assert_allclose(svmc.simulate(model, 2, pushes, paths=3).observations, np.tile([[2], [3]], (3, 1, 1)))
    assert svmc.smooth(model, [2, 3], pushes, method="fixed-lag").states == ["east", "north"]
    assert svmc.Model.parse(model.to_toml()) == model
