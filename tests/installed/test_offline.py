"""Fitting and smoothing from Python."""

import numpy as np
import pytest

import svmc

MODEL = svmc.Model(
    1, mean=0, variance=1, dynamics=svmc.Linear(A=[[0.9]], noise=0.25), emission=svmc.Gaussian(C=[[1]], noise=0.1)
)
ROWS = svmc.simulate(MODEL, 300).observations


def test_a_streaming_smoother_gives_what_the_whole_one_does():
    f = svmc.Filter(MODEL)
    smoother = svmc.FixedLagSmoother(f, 4)
    parts = []
    for row in ROWS[:20]:
        f.step(row)
        parts.append(smoother.take().mean)
    whole = svmc.smooth(MODEL, ROWS[:20], method="fixed-lag", lag=4)
    np.testing.assert_array_equal(np.vstack([*parts, smoother.finish().mean]), whole.mean)


def test_an_interrupted_fit_leaves_a_checkpoint_that_resumes(tmp_path):
    def stop(done, _):
        if done == 5:
            raise KeyboardInterrupt

    path, history = tmp_path / "fit.toml", []
    with pytest.raises(KeyboardInterrupt):
        svmc.fit(svmc.Model(1), ROWS, method="svo", epochs=30, progress=stop, checkpoint=path, history=history)
    fitted = svmc.fit(svmc.Model.load(path), ROWS, method="svo", epochs=30, checkpoint=path, history=history)
    assert len(history) == 30
    assert svmc.Model.load(path) == fitted
    result = svmc.smooth(fitted, ROWS, method="svo", ahead=2)
    expected = 1 - np.mean((result.prediction[:-2] - ROWS[2:]) ** 2) / ROWS[2:].var()
    assert svmc.r_squared(ROWS, result, 2) == pytest.approx(expected)


def test_vjf_reports_its_terms():
    result = svmc.Filter(svmc.Model(1, dynamics=svmc.RBF(centres=8)), method="vjf").run(ROWS)
    np.testing.assert_allclose(result.terms[:, :3].sum(axis=1), result.log_evidence)


@pytest.mark.parametrize("seed", [0, 5, 6])
def test_em_outlives_a_spare_mode_that_explodes_unseen(seed):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(100, 1)).repeat(10, axis=0)
    moves, states = np.array([[0.95, 0.1], [0, 0.5]]), [np.zeros(2)]
    for push in inputs:
        states.append(moves @ states[-1] + [0, *push] + 0.1 * random.normal(size=2))
    clean = np.array(states)[1:, :1]
    rows = clean + clean.std() * random.normal(5, 0.02, clean.shape)
    sensor = svmc.Gaussian(C=[[1, 0]], offset=5 * clean.std(), noise=0.02**2 * clean.var())
    truth = svmc.Model(2, mean=0, variance=1, dynamics=svmc.Linear(A=moves, B=[[0], [1]], noise=0.01), emission=sensor)
    fitted, true = (
        svmc.Filter(model, method="kalman", learn=False).run(rows, inputs).log_evidence.mean()
        for model in (svmc.fit(svmc.Model(3), rows, inputs, method="em"), truth)
    )
    assert abs(fitted - true) < 0.03  # 20 free values gain about 0.01 a row
