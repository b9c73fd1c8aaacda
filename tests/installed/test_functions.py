"""Unknown functions inside a mechanism. A function of the inputs alone is GP regression, which is exact."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import svmc

pytestmark = pytest.mark.filterwarnings("ignore::svmc.FilterWarning")
GRID, LENGTH, VARIANCE, TREND, NOISE, SENSOR = np.linspace(-2, 2, 7), 0.8, 4.0, 0.3, 0.5, 0.4
KEYS = {"inducing": GRID, "length_scale": LENGTH, "kernel_variance": VARIANCE, "trend_variance": TREND, "noise": NOISE}
RANDOM = np.random.default_rng(0)
U = RANDOM.uniform(-2, 2, 12)
Y = 2 * np.sin(2 * U) + U + RANDOM.normal(0, 1, 12)
AT = np.array([-3, -0.9, 0.2, 1.7])
METHODS = [("ekf", "auto", 1e-4), ("ukf", "auto", 1e-4), ("svmc", "cpu", 0.08), ("svmc", "reference", 0.08)]


def mechanism(formula="f(u1)", keys=KEYS, **tables):
    return svmc.Model(
        **{"functions": {"f": keys}, "time": {"start": 0}, "dynamics": {"next": [formula]}} | tables,
        emission={"mean": ["x1"], "noise": SENSOR},
        mean=0,
        variance=0,
    )


def kernel(a, b):
    return VARIANCE * np.exp(-0.5 * (np.subtract.outer(a, b) / LENGTH) ** 2)


def through_grid(a, b):
    return kernel(a, GRID) @ np.linalg.solve(kernel(GRID, GRID), kernel(GRID, b))


def prior(a, b):
    return through_grid(a, b) + VARIANCE * TREND * (np.outer(a, b) + 1)


def white(a):
    return VARIANCE - through_grid(a, a).diagonal()


def regression(extra=0):
    """The function's mean and sd at AT, and the log evidence."""
    joint = prior(U, U) + np.diag(white(U) + NOISE + SENSOR) + extra
    gain = np.linalg.solve(joint, prior(U, AT)).T
    variance = (prior(AT, AT) - gain @ prior(U, AT)).diagonal() + white(AT)
    return gain @ Y, np.sqrt(variance), -(Y @ np.linalg.solve(joint, Y) + np.linalg.slogdet(2 * np.pi * joint)[1]) / 2


@pytest.mark.parametrize(("method", "backend", "slack"), METHODS)
def test_a_function_of_the_input_is_gp_regression(method, backend, slack):
    f = svmc.Filter(mechanism(), method=method, backend=backend, particles=40_000, predictions=True)
    result = f.run(np.split(Y[:, None], [5]), np.split(U[:, None], [5]))
    mean, sd, evidence = regression()
    np.testing.assert_allclose(f.function("f", AT), [mean, sd], atol=slack)
    assert result.log_evidence.sum() == pytest.approx(evidence, abs=2 * slack)
    ahead = f.forecast(2, [AT[1], AT[1]], paths=20_000, samples=True).states
    np.testing.assert_allclose(ahead.mean, mean[1], atol=0.08)
    shared = sd[1] ** 2 - white(AT)[1]
    np.testing.assert_allclose(np.cov(ahead.paths[..., 0].T), shared + np.eye(2) * (NOISE + white(AT)[1]), atol=0.06)
    assert f.field([[0]], [AT[2]]).next[0, 0] == pytest.approx(mean[2], abs=slack)
    copy = pickle.loads(pickle.dumps(f))
    np.testing.assert_array_equal(copy.run(Y, U).mean, f.run(Y, U).mean)


@pytest.mark.parametrize(("method", "backend", "slack"), METHODS[::2])
def test_the_inducing_values_diffuse(method, backend, slack):
    walked = 0.3 / VARIANCE * np.minimum.outer(np.arange(12), np.arange(12)) * through_grid(U, U)
    f = svmc.Filter(mechanism(keys=KEYS | {"diffusion": 0.3}), method=method, backend=backend, particles=40_000)
    assert f.run(Y, U).log_evidence.sum() == pytest.approx(regression(walked)[2], abs=2 * slack)


@pytest.mark.parametrize("method", ["ekf", "svmc"])
def test_without_learning_a_function_stays_as_it_was(method):
    f = svmc.Filter(mechanism(), method=method, learn=False)
    f.run(Y, U)
    np.testing.assert_allclose(f.function("f", AT), [0 * AT, np.sqrt(prior(AT, AT).diagonal() + white(AT))], atol=1e-4)


def test_calls_at_one_point_are_one_value_and_a_branch_not_taken_does_no_harm():
    for method in ("ekf", "svmc"):
        f = svmc.Filter(mechanism("f(u1) - f(u1) + (u1 > 0 ? 0 * f(sqrt(u1)) : 1)"), method=method)
        np.testing.assert_allclose(f.run(Y, U).mean[:, 0], U <= 0, atol=1e-12)
        assert np.isfinite(f.function("f", AT)).all()


def test_each_pass_of_a_search_starts_from_the_prior():
    model = mechanism("f(u1) + 0 * a", parameters={"a": {"range": [0, 1]}})
    found = svmc.maximise(model, Y, U, starts=2, iterations=6, particles=5000)
    np.testing.assert_allclose(found.traces, regression()[2], atol=0.6)


@pytest.mark.parametrize("method", ["ekf", "ukf", "svmc"])
def test_two_functions_of_the_state_are_learned_inside_a_differential_equation(method):
    def model(drift, **tables):
        return svmc.Model(
            dynamics={"drift": drift, "noise": 0.003},
            emission={"mean": ["x1", "x2"], "noise": 1e-3},
            time={"step": 0.1},
            mean=0,
            variance=1e-3,
            **tables,
        )

    times, push = np.arange(1000) / 10, np.repeat(np.random.default_rng(1).uniform(-1.5, 1.5, (100, 2)), 10, axis=0)
    rows = svmc.simulate(model(["u1 - 2 * tanh(x1)", "u2 - x2 - sin(x1) * x2 / 2"]), 1000, inputs=push, times=times)
    keys = {"kernel_variance": 2, "length_scale": 1.5, "noise": 0.1}
    functions = {
        "leak": keys | {"inducing": np.linspace(-2, 2, 6), "kernel": "matern52"},
        "drag": keys | {"inducing": {"low": [-2, -2], "high": [2, 2], "shape": [4, 4]}},
    }
    f = svmc.Filter(model(["u1 - leak(x1)", "u2 - drag(x1, x2)"], functions=functions), method=method)
    result = f.run(rows.observations, push, times=times)
    x = rows.states[::20]
    assert np.std(f.function("leak", x[:, 0]).value - 2 * np.tanh(x[:, 0])) < 0.06
    assert np.std(f.function("drag", x).value - x[:, 1] * (1 + np.sin(x[:, 0]) / 2)) < 0.08
    assert [(one.name, one.arguments) for one in f.functions()] == [("drag", ["x1", "x2"]), ("leak", ["x1"])]
    assert svmc.plot.function(f, "drag", along=1).get_xlabel() == "x2"
    f.report(result, "run.html")
    assert "The learned functions" in Path("run.html").read_text()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: mechanism("f(u1, u1)"), "f takes 1 argument, not 2"),
        (lambda: mechanism("u1"), "no formula of the dynamics calls the function f"),
        (lambda: mechanism("g(u1)"), "unknown function"),
        (lambda: mechanism().replace({"emission.mean": ["f(x1)"]}), "only the dynamics may call"),
        (lambda: mechanism(keys={"inducing": GRID, "length_scale": 1}), "needs functions.f.kernel_variance"),
        (lambda: mechanism(keys=KEYS | {"inducing": 20}), "must be points"),
        (lambda: mechanism(keys=KEYS | {"inducing": np.eye(4)}), "the limit is 3"),
        (lambda: mechanism(keys=KEYS | {"length_scale": [1, 2]}), "f takes 1 argument"),
        (lambda: mechanism(keys=KEYS | {"lengthscale": 1}), "unknown key"),
        (lambda: mechanism(dynamics={"drift": ["f(x1)"]}), "needs time.step"),
    ],
)
def test_mistakes_are_named(model, words):
    with pytest.raises(svmc.InputError, match=words):
        svmc.Filter(model())
