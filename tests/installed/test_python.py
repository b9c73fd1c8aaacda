import pickle
import signal
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svmc


def means(model, data, **options):
    return svmc.Filter(model, particles=50, **options).run(data).mean


class Tensor:
    """It has the DLPack protocol, and nothing else."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.mark.parametrize(
    "form",
    [np.asfortranarray, np.int16, np.float32, pd.DataFrame, Tensor, np.ndarray.tolist, list, lambda a: a.astype(">f8")],
)
def test_any_container_gives_the_same_result(model, rows, form):
    assert_array_equal(means(model, form(rows.round())), means(model, rows.round()))


def test_masks_and_pandas_gaps_are_missing_values(model, rows):
    gaps = np.where(rows > 1, np.nan, rows)
    masked = np.ma.masked_greater(rows, 1)
    for data in (masked, list(masked), pd.DataFrame(gaps).astype("Float64")):
        assert_array_equal(means(model, data), means(model, gaps))
    stepped = svmc.Filter(model, particles=50)
    assert_array_equal([stepped.step(row).mean for row in masked], means(model, gaps))


def test_the_filter_agrees_with_kalman(model, rows):
    exact = svmc.Filter(model, method="kalman", predictions=True).run(rows, covariances=True)
    result = svmc.Filter(model, particles=20_000, predictions=True).run(rows, covariances=True)
    for name in ("mean", "sd", "covariance", "prediction"):
        assert_allclose(getattr(result, name), getattr(exact, name), atol=0.03)  # 5 × 0.6 / √10,000


def test_trials_of_unequal_length_each_start_from_the_prior(model, rows):
    result = svmc.Filter(model, method="kalman").run([rows[:25], rows[25:]])
    assert_allclose(result.mean[result.trial == 1], svmc.Filter(model, method="kalman").run(rows[25:]).mean)


def test_held_rows_get_their_results_when_flushed(rows):
    learning = svmc.Filter(svmc.Model(dim=1), particles=20)
    assert len(learning.run(rows, flush=False)) == 0
    assert "holding 60" in repr(learning)
    assert learning.flush().step.tolist() == list(range(1, 61))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([[1, 2, 3], [1]], "array of numbers"),
        (np.ones((4, 3)) * 1j, "real"),
        (np.ones((4, 2)), "2 channels"),
        (pd.DataFrame({"a": [1], "who": ["x"]}), "'who'"),
    ],
)
def test_bad_data_is_refused_with_its_cause(model, data, cause):
    with pytest.raises(svmc.InputError, match=cause):
        svmc.Filter(model).run(data)


def test_bad_options_and_keys_are_refused(model):
    with pytest.raises(TypeError, match="particles"):
        svmc.Filter(model, partciles=5)
    with pytest.raises(svmc.InputError, match="seed"):
        svmc.Filter(model, seed=-1)
    with pytest.raises(svmc.InputError, match=r"dynamics\.noise"):
        model["dynamics.nosie"] = 1
    with pytest.raises(svmc.DeviceError):
        svmc.Filter(model, backend="cuda", device=999)


def test_columns_in_another_order_are_refused(model, rows):
    running, frame = svmc.Filter(model), pd.DataFrame(rows, columns=list("abc"))
    running.run(frame)
    with pytest.raises(svmc.InputError, match="another order"):
        running.run(frame[list("cab")])
    with pytest.raises(svmc.InputError, match="another order"):
        svmc.smooth(model, [frame, frame[list("cab")]])
    with pytest.raises(svmc.InputError, match="another order"):
        running.step(frame.loc[0, list("cab")])
    with pytest.raises(svmc.InputError, match="another order"):
        running.run(frame.set_axis(list("bcd"), axis=1))
    running.run(frame.set_axis(list("xyz"), axis=1))


def test_a_forecast_refuses_a_plan_with_other_columns():
    noise = np.random.default_rng(0).normal(size=(300, 4))
    frame = pd.DataFrame(noise, columns=["clock", "heater", "valve", "y"])
    running = svmc.Filter(svmc.Model(1), particles=20)
    running.run(frame[["y"]], frame[["heater", "valve"]])
    with pytest.raises(svmc.InputError, match="heater, valve"):
        running.forecast(5, frame[["clock", "heater"]])


def test_a_table_of_spikes_is_not_taken_for_units(tmp_path):
    with pytest.raises(svmc.InputError, match="table of times and units"):
        svmc.bin_spikes(np.array([[0.1, 1], [0.2, 2], [0.3, 1]]), 0.1)
    (path := tmp_path / "spikes.csv").write_text("time,unit\n0.1,1\n")
    with pytest.raises(svmc.InputError, match=r"svmc\.read"):
        svmc.bin_spikes(path, 0.1)


def test_a_refused_row_keeps_the_results_before_it(model, rows):
    whole = means(model, np.delete(rows, 30, 0))
    rows[30, 0] = np.inf
    running = svmc.Filter(model, particles=50)
    with pytest.raises(svmc.RowError) as refusal:
        running.run(rows)
    assert_array_equal(np.vstack([refusal.value.result.mean, running.run(rows[31:]).mean]), whole)


def test_ctrl_c_stops_a_run_that_can_go_on(model, rows):
    running = svmc.Filter(model, particles=50)
    with pytest.raises(KeyboardInterrupt) as stop:
        running.run(rows, progress=lambda done, total: done > 3 and signal.raise_signal(signal.SIGINT))
    done = stop.value.result
    assert 3 < len(done) < len(rows)
    assert_array_equal(np.vstack([done.mean, running.run(rows[len(done) :]).mean]), means(model, rows))


def test_other_threads_run_during_a_step(model, rows):
    """With no switching on a timer, the main thread comes back before the step ends only if it releases the GIL."""
    running, done, interval = svmc.Filter(model, particles=2_000_000, threads=1), [], sys.getswitchinterval()
    worker = threading.Thread(target=lambda: done.append(running.step(rows[0])))
    sys.setswitchinterval(1000)
    try:
        worker.start()
        assert not done
    finally:
        sys.setswitchinterval(interval)
        worker.join()
    assert done[0].step == 1


def test_a_pickled_filter_goes_on_with_the_same_bits(model, rows):
    running = svmc.Filter(model, particles=50, seed=3)
    result = running.run(rows[:30])
    copy, same_model, same_result = pickle.loads(pickle.dumps((running, model, result)))
    assert same_model == model and "mean=<30 × 2>" in repr(same_result)
    assert_array_equal(copy.run(rows[30:]).mean, means(model, rows, seed=3)[30:])


def test_questions_have_the_linear_models_answers(model, rows):
    running = svmc.Filter(model, particles=5000)
    now = running.run(rows).mean[-1]
    cloud, a = running.particles(), model["dynamics.A"]
    assert_allclose(cloud.weights @ cloud.states, now, atol=1e-4)
    assert_allclose(running.field([[1, 2]]).next[0], a @ [1, 2], atol=1e-4)
    assert [point.stability for point in running.fixed_points()] == ["stable"]
    ahead = running.forecast(2, paths=10_000, samples=True)
    assert_allclose(ahead.states.mean[1], a @ a @ now, atol=0.03)  # 5 × 0.6 / √10,000
    assert ahead.observations.paths.shape == (10_000, 2, 3)


def test_offline_methods_and_progress(model, rows, capsys):
    assert_allclose(svmc.smooth(model, rows).mean[-1], svmc.Filter(model, method="kalman").run(rows).mean[-1])
    start = model.replace({"emission.noise": 20, "emission.learn": ["noise"]})
    assert np.max(svmc.fit(start, rows, progress=True)["emission.noise"]) < 1
    assert "epochs" in capsys.readouterr().err


def test_warnings_reach_python_once(model):
    with pytest.warns(svmc.FilterWarning, match="too narrow") as caught:
        svmc.Filter(model).run(3 * np.random.default_rng(0).normal(size=(600, 3)))
    assert sum("too narrow" in str(warning.message) for warning in caught) == 1


def test_plots_draw_what_they_are_given(model, rows):
    running = svmc.Filter(model)
    result, ahead = running.run(rows), running.forecast(5)
    assert_array_equal(svmc.plot.states(result)[1].lines[0].get_ydata(), result.mean[:, 1])
    assert_array_equal(svmc.plot.diagnostics(result)[1].lines[0].get_ydata(), result.ess)
    assert svmc.plot.forecast(ahead, result)[0].lines[1].get_xdata().tolist() == [61, 62, 63, 64, 65]
    assert_allclose(svmc.plot.phase_portrait(running, result).collections[-1].get_offsets(), [[0, 0]], atol=1e-3)


def test_data_that_are_not_what_they_seem_are_warned_of():
    noise = np.random.default_rng(0).normal(size=(40, 2))
    for data, doubt in (
        (np.c_[np.arange(40) / 8, noise], "column 0 looks like a time"),
        (pd.DataFrame(noise, columns=["time", "a"]), "column 'time' looks like"),
        (pd.DataFrame(noise).drop(7), "steps unevenly"),
        (np.tile(noise, (3, 1)).T, "2 rows of 120 channels"),
    ):
        with pytest.warns(svmc.FilterWarning, match=doubt):
            svmc.Filter(svmc.Model(1), method="kalman").run(data)


def test_bench_times_models_by_name_or_as_given(model, tmp_path):
    timings = svmc.bench({"mine": model}, particles=[50], backend="cpu", report=tmp_path / "b.html")
    assert [timing[:3] for timing in timings] == [("mine", "reference", 50), ("mine", "cpu", 50)]
    assert timings[1].over_reference == pytest.approx(timings[0].microseconds / timings[1].microseconds)
    assert np.isnan(timings[1].bandwidth_share)
    assert "<h2>mine</h2>" in (tmp_path / "b.html").read_text()
    assert [timing[:3] for timing in svmc.bench("gp", particles=10, backend="reference")] == [("gp", "reference", 10)]
    with pytest.raises(svmc.InputError, match=r"no model 'm\.toml', but bootstrap"):
        svmc.bench("m.toml")
