"""Tuning curves, families by name and the choice of structure, from Python and the command."""

import json
import logging
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svmc


@pytest.fixture
def track():
    """Eight place cells along a track that is run to and fro, and the position."""
    random = np.random.default_rng(0)
    position = np.sin(np.cumsum(random.normal(0.05, 0.03, 700)))
    rates = 0.05 + 4 * np.exp(-8 * (position[:, None] - np.linspace(-1, 1, 8)) ** 2)
    return pd.DataFrame(random.poisson(rates), columns=[f"cell{i}" for i in range(8)]).assign(position=position)


def test_families_go_by_a_frames_names_and_a_missing_column_is_decoded(track):
    emission = svmc.Mixed(kind="rbf", family={"cell*": "poisson", "position": "gaussian"})
    running = svmc.Filter(svmc.Model(dim=1, emission=emission, filter={"warmup": 500}), particles=200, decode=True)
    result = running.run(track.assign(position=track.position[:500]))
    assert np.std(result.decoded[500:, -1] - track.position[500:]) < 0.15  # the position's own sd is 0.7
    assert running.model()["emission.family"] == ["poisson"] * 8 + ["gaussian"]
    fitted = svmc.fit(svmc.Model(dim=1, emission=svmc.Mixed(family=emission.family)), track, epochs=1)
    assert fitted["filter.method"] == "laplace"


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_tuning_curves_are_plotted_and_reported(track, dim):
    cells = track.filter(like="cell")
    running = svmc.Filter(svmc.Model(dim=dim, emission=svmc.Poisson(kind="rbf")), particles=100)
    result = running.run(cells)
    assert_allclose(running.tuning_curves(result.mean).mean(axis=0), cells.mean(), rtol=0.2)
    panels = svmc.plot.tuning_curves(running, result, channels=[2, 5])
    assert [panel.get_title().split()[0] for panel in panels] == ["cell2", "cell5"]
    running.report(result, "run.html")
    assert Path("run.html").read_text().count("<figcaption>cell") == 8


def test_an_empty_model_says_what_it_chose_and_pickles_while_it_waits(track, caplog):
    cells = track.filter(like="cell")[:300]
    waiting = svmc.Filter(svmc.Model(), particles=50)
    assert len(waiting.run(cells[:100], flush=False)) == 0
    running = pickle.loads(pickle.dumps(waiting))
    with caplog.at_level(logging.INFO, "svmc"):
        result = running.run(cells[100:], covariances=True)
    assert caplog.messages[-1] == running.summary().choice
    assert_array_equal(svmc.Filter(svmc.Model.parse(running.summary().structure)).run(cells).mean, result.mean)


def test_the_commands_summary_has_a_model_file_that_skips_the_search(track, sh):
    track[:200].to_csv("track.csv", index=False)
    sh("svmc filter track.csv --particles 50 --decode --summary s.json --out chosen.csv 2> said.txt")
    summary = json.loads(Path("s.json").read_text())
    assert summary["choice"] in Path("said.txt").read_text()
    Path("model.toml").write_text(summary["structure"])
    sh("svmc filter track.csv --model model.toml --decode --out given.csv 2> said.txt")
    assert "choosing" not in Path("said.txt").read_text()
    assert Path("given.csv").read_text() == Path("chosen.csv").read_text()
    assert "decoded_sd_9" in pd.read_csv("given.csv")
