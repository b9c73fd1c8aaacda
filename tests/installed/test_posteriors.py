"""Priors, SMC² and parameters by trial, against posteriors that are known exactly."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import svmc

pytestmark = pytest.mark.filterwarnings("ignore::svmc.FilterWarning")
RANDOM = np.random.default_rng(0)
U = RANDOM.normal(size=40)
Y = 3 + 0.5 * U + RANDOM.normal(size=40)


def regression(hidden=0.5, sd=10.0):
    """y = b[1] + b[2] u + noise of variance 1, of which a share is the state's."""
    return svmc.Model(
        parameters={"b": {"value": [0, 0], "prior": f"normal(0, {sd})"}},
        time={"start": 0},
        dynamics={"next": ["b[1] + b[2] * u1"], "noise": hidden},
        emission={"mean": ["x1"], "noise": 1 - hidden},
        mean=0,
        variance=0,
    )


def exact(rows, sd=10.0):
    x, y = np.c_[np.ones(rows), U[:rows]], Y[:rows]
    covariance, joint = np.linalg.inv(x.T @ x + np.eye(2) / sd**2), sd**2 * x @ x.T + np.eye(rows)
    evidence = -(y @ np.linalg.solve(joint, y) + np.linalg.slogdet(2 * np.pi * joint)[1]) / 2
    return covariance @ x.T @ y, covariance, evidence


def expect_posterior(mean, spread, rows, **prior):
    centre, covariance, _ = exact(rows, **prior)
    np.testing.assert_allclose((mean - centre) / np.sqrt(covariance.diagonal()), 0, atol=0.2)
    np.testing.assert_allclose(spread, np.sqrt(covariance.diagonal()), rtol=0.12)


def expect_forecast(f):
    centre, covariance, _ = exact(40)
    ahead, x = f.forecast(1, [12], paths=8000).observations, np.array([1, 12])
    assert ahead.mean[0, 0] == pytest.approx(x @ centre, abs=0.4)
    assert ahead.sd[0, 0] == pytest.approx(np.sqrt(x @ covariance @ x + 1), rel=0.1)


def of_one(keys):
    return svmc.Model(
        parameters={"a": keys},
        dynamics={"next": ["a"], "noise": 0},
        emission={"mean": ["0 * x1"], "noise": 1},
        mean=0,
        variance=0,
    )


@pytest.mark.parametrize(
    ("keys", "draw"),
    [
        ({"prior": "normal(300, 0.01)"}, lambda size: RANDOM.normal(300, 0.01, size)),
        ({"prior": "normal(0, 1)", "range": [0.5, 1e6]}, lambda size: RANDOM.normal(size=size)),
        ({"prior": "lognormal(log(30), 0.4)"}, lambda size: RANDOM.lognormal(np.log(30), 0.4, size)),
        ({"prior": "gamma(3, 0.2)", "range": [-1, 1]}, lambda size: RANDOM.gamma(3, 0.2, size)),
        ({"prior": "beta(0.7, 4)"}, lambda size: RANDOM.beta(0.7, 4, size)),
        ({"prior": "exponential(4)"}, lambda size: RANDOM.exponential(1 / 4, size)),
        ({"range": [2, 5]}, lambda size: RANDOM.uniform(2, 5, size)),
    ],
)
def test_data_that_say_nothing_leave_the_prior(keys, draw):
    low, high = keys.get("range", (-np.inf, np.inf))
    wanted = draw(400_000)
    wanted = wanted[(wanted > low) & (wanted < high)]
    first = svmc.Filter(of_one(keys), method="smc2", particles=1).step([0])
    np.testing.assert_allclose(
        [first.parameter_mean[0] - wanted.mean(), first.parameter_sd[0]], [0, wanted.std()], atol=0.02 * wanted.std()
    )
    drawn = svmc.sample(of_one(keys), [0.0], draws=20_000, particles=1).values
    np.testing.assert_allclose(*(np.percentile(x, [10, 50, 90]) for x in (drawn, wanted)), atol=0.12 * wanted.std())


@pytest.mark.parametrize("sd", [10.0, 1e4])
def test_smc2_has_the_posterior_and_the_evidence_after_each_row(sd):
    f = svmc.Filter(regression(sd=sd), method="smc2", predictions=True, quantiles=[50, 84.13])
    result = f.run(Y, U)
    for rows in (3, 12, 40):
        expect_posterior(result.parameter_mean[rows - 1], result.parameter_sd[rows - 1], rows, sd=sd)
        assert result.log_evidence[:rows].sum() == pytest.approx(exact(rows, sd)[2], abs=0.6)
    (centre, covariance, _), x = exact(39, sd), np.array([1, U[-1]])
    spread = x @ covariance @ x + 0.5
    mean, variance = x @ centre + spread / (spread + 0.5) * (Y[-1] - x @ centre), spread / (2 * spread + 1)
    got = result.prediction[-1, 0], result.mean[-1, 0], result.sd[-1, 0], *result.quantiles[-1, :, 0]
    np.testing.assert_allclose(got, [x @ centre, mean, variance**0.5, mean, mean + variance**0.5], atol=0.04)
    cloud = f.particles()
    assert cloud.weights @ cloud.states[:, 0] == pytest.approx(result.mean[-1, 0], abs=1e-4)
    np.testing.assert_allclose(f.model()["parameters.b"], result.parameter_mean[-1])
    expect_forecast(f)
    assert list(result.to_frame())[6:10] == ["mean_b_1", "mean_b_2", "sd_b_1", "sd_b_2"]
    assert len(svmc.plot.parameters(result)) == 2
    f.report(result, "run.html")
    assert "The parameters" in Path("run.html").read_text()


def test_smc2_adds_particles_that_it_needs_and_resumes_exactly():
    whole = svmc.Filter(regression(), method="smc2", particles=4)
    wanted = whole.run(Y, U)
    assert len(whole.particles().weights) > 4000
    expect_posterior(wanted.parameter_mean[-1], wanted.parameter_sd[-1], 40)
    f = svmc.Filter(regression(), method="smc2", particles=4, threads=1)
    for rows in (slice(0, 7), slice(7, 30), slice(30, 40)):
        f = pickle.loads(pickle.dumps(f))
        np.testing.assert_array_equal(f.run(Y[rows], U[rows]).parameter_sd, wanted.parameter_sd[rows])


def test_a_gross_outlier_is_withheld_from_the_posterior_and_from_its_file():
    f = svmc.Filter(regression(sd=1), method="smc2")
    f.run(np.r_[Y[:20], 300], U[:21])
    assert "row 21 is too far" in f.summary().warnings[0]
    result = pickle.loads(pickle.dumps(f)).run(Y[20:], U[20:])
    expect_posterior(result.parameter_mean[-1], result.parameter_sd[-1], 40, sd=1)


def test_rows_may_rule_out_some_values_or_all():
    model = of_one({"range": [0, 1000]}).replace({"time.start": 0})
    model = svmc.Model.parse(
        model.to_toml().split("[emission]")[0] + '[emission]\nlog_density = "log((value < x1) / x1)"'
    )
    f = svmc.Filter(model, method="smc2", particles=1)
    f.step([900])
    with pytest.raises(svmc.NoFitError):
        f.step([2000])
    assert f.step([10]).parameter_mean[0] == pytest.approx(np.log(1000 / 900) / (1 / 900 - 1 / 1000), abs=4)


def test_draws_become_a_filter_that_forecasts_and_goes_on(sh):
    draws = svmc.sample(regression(), Y, U, particles=100)
    expect_posterior(draws.values.mean((0, 1)), draws.values.std((0, 1)), 40)
    expect_forecast(draws.to_filter(Y, U, particles=20))
    regression().save("m.toml")
    pd.DataFrame({"u": U, "y": Y}).to_csv("y.csv", index=False)
    sh("svmc sample y.csv --inputs u --rows 1:25 --model m.toml --particles 100 --save f.svmc")
    sh("svmc filter y.csv --inputs u --rows 26: --resume f.svmc --out rest.csv")
    last = pd.read_csv("rest.csv").iloc[-1]
    expect_posterior(last[["mean_b_1", "mean_b_2"]], last[["sd_b_1", "sd_b_2"]], 40)


def test_a_search_scatters_over_the_prior_and_keeps_what_is_fixed():
    found = svmc.maximise(regression(0, sd=100), Y, U, starts=4, iterations=60, particles=200)
    np.testing.assert_allclose(found.values[0], np.polyfit(U, Y, 1)[::-1], atol=0.05)
    found = svmc.maximise(regression(0), Y, U, fix="b_2", starts=2, iterations=60, particles=200)
    assert found.names == ["b_1"]
    np.testing.assert_allclose(found.model["parameters.b"], [Y.mean(), 0], atol=0.05)


def towns():
    levels = np.array([-4, 0, 3, 8])
    rows = levels[:, None] + np.random.default_rng(1).normal(0, 2, (4, 30))
    model = svmc.Model(
        parameters={"level": {"value": 1, "range": [-20, 20], "by": "trial"}, "noise_sd": {"range": [0.1, 9]}},
        dynamics={"next": ["0"], "noise": 0},
        emission={"mean": ["level + x1"], "noise": ["noise_sd^2"]},
        mean=0,
        variance=0,
    )
    return model, rows


def test_each_trial_gets_its_own_value_and_every_method_uses_it():
    model, rows = towns()
    fitted = svmc.maximise(model, list(rows[..., None]), starts=2, iterations=80, particles=200).model
    np.testing.assert_allclose(fitted["parameters.level"], rows.mean(1), atol=0.1)
    assert fitted["parameters.noise_sd"] == pytest.approx(rows.var(1).mean() ** 0.5, rel=0.03)
    for method in ("svmc", "ekf"):
        f = svmc.Filter(fitted, method=method, predictions=True)
        f.run(list(rows[:2, :, None]))
        f = pickle.loads(pickle.dumps(f))
        np.testing.assert_allclose(f.run(list(rows[2:, :, None])).prediction[::30, 0], fitted["parameters.level"][2:])
        assert f.forecast(1).observations.mean[0, 0] == pytest.approx(fitted["parameters.level"][3])
        with pytest.raises(svmc.RowError, match="starts trial 5, but the parameters have values for 4"):
            f.run([rows[0, :, None]])
    last = svmc.Filter(fitted, method="smc2", particles=1).run(list(rows[..., None]))
    np.testing.assert_allclose(last.parameter_mean[-1, :4], rows.mean(1), atol=0.1)


def test_the_command_keeps_the_trials_labels_and_a_stopped_search_goes_on(sh):
    model, rows = towns()
    model.save("m.toml")
    pd.DataFrame({"town": np.repeat(list("abcd"), 30), "y": rows.ravel()}).to_csv("y.csv", index=False)
    sh("svmc fit y.csv --trial town --model m.toml --method if2 --starts 2 --epochs 5 --fix noise_sd --out fitted.toml")
    assert svmc.Model.load("fitted.toml")["parameters.noise_sd.range"].mean() == pytest.approx(4.55)
    sh("svmc filter y.csv --trial town --model fitted.toml --rows 1:45 --save f.svmc")
    sh("svmc filter y.csv --trial town --resume f.svmc --rows 46:")
    sh("svmc filter y.csv --trial town --from f.svmc")
    assert "Name their column" in sh("svmc filter y.csv --observe y --model fitted.toml", status=2)
    assert 'trial 1 is "b"' in sh("svmc filter y.csv --trial town --model fitted.toml --rows 31:", status=2)

    def stop(done, *_):
        if done == 3:
            raise KeyboardInterrupt

    search = {"starts": 2, "iterations": 6, "particles": 50}
    with pytest.raises(KeyboardInterrupt):
        svmc.maximise(model, list(rows[..., None]), **search, checkpoint="job", progress=stop)
    both = [svmc.maximise(model, list(rows[..., None]), **search, checkpoint=path).traces for path in ("job", None)]
    np.testing.assert_array_equal(*both)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"prior": "cauchy(0, 1)"}, "a prior is one of"),
        ({"prior": "normal(0, -1)"}, r"out of range for normal\(mean, sd\)"),
        ({"prior": "beta(1, 1)", "range": [2, 3]}, "no chance"),
        ({"prior": "gamma(1, 1)", "value": -1}, "must be from 0"),
        ({"value": 1}, "nothing to estimate"),
        ({"range": [0, 1], "by": "town"}, "The choices are trial"),
        ({"range": [0, 1], "by": "trial"}, "how many trials"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(svmc.InputError, match=words):
        svmc.Filter(of_one(keys), method="smc2").step([0])
