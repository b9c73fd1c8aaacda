"""Data frames of any origin, and the names and the index that they lend to models and results."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import svmc


@pytest.fixture
def frame(rows):
    table = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=len(rows), freq="s"), list("abc"))
    table.iloc[2, 1] = np.nan
    return table


def test_every_kind_of_frame_gives_what_its_array_does(model, frame):
    want = svmc.Filter(model).run(frame.to_numpy()).mean
    polars = pl.DataFrame(frame.to_dict("list")).fill_nan(None)
    for table in (polars, frame.astype(object), frame.astype("Float64")):
        result = svmc.Filter(model).run(table)
        assert_array_equal(result.mean, want)
        assert result.channels == list("abc")
    for odd in (datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 1), "1.5"):
        with pytest.raises(svmc.InputError, match="column 'c'"):
            svmc.Filter(model).run(polars.with_columns(c=pl.lit(odd)))


def test_results_keep_the_index_and_the_names(model, frame):
    filtered = svmc.Filter(model, predictions=True).run([frame[:5], frame[5:]]).to_frame()
    assert filtered.index.equals(frame.index) and list(filtered)[-3:] == ["pred_a", "pred_b", "pred_c"]
    assert svmc.smooth(model, frame).to_frame().index.equals(frame.index)


def test_a_fitted_model_refuses_its_columns_swapped(frame):
    fitted = svmc.fit(svmc.Model(dim=1), frame, epochs=2)
    fitted.save("m.toml")
    for model in (fitted, pickle.loads(pickle.dumps(fitted)), svmc.Model.load("m.toml"), svmc.Filter(fitted).model()):
        assert len(svmc.smooth(model, frame)) == len(frame)
        for use in (svmc.smooth, svmc.fit, lambda m, data: svmc.Filter(m).run(data)):
            with pytest.raises(svmc.InputError, match="another order"):
                use(model, frame[list("bac")])


def test_dates_of_every_kind_become_seconds():
    clock = svmc.Model.parse('state.start = [0]\ndynamics.update = ["x1 = x1 + dt"]\nemission = { C = 1, noise = 1 }')
    clock["time.start"] = datetime.date(2024, 10, 27)
    stamps = pd.date_range("2024-10-27", periods=3, freq="h", tz="UTC")
    local = stamps.tz_convert(datetime.timezone(datetime.timedelta(hours=2)))
    for times in (stamps.tz_localize(None), local, list(local.to_pydatetime()), [str(stamp) for stamp in local]):
        assert_array_equal(svmc.Filter(clock).run(np.zeros((3, 1)), times=times).mean[:, 0].round(), [0, 3600, 7200])
    with pytest.raises(svmc.InputError, match="year first"):
        svmc.Filter(clock).run([[0]], times=["27-10-2024"])


def test_future_inputs_and_times_are_taken_by_name():
    tank = svmc.Model.parse('state.start = [0]\ndynamics.update = ["x1 = x1 + (u1 - 2 * u2) * dt"]\ntime.start = 0')
    tank = tank.replace({"emission.C": 1, "emission.noise": 1})
    future = {"u2": [0, 1], "t": [2, 7], "u1": [1, 3]}
    for table in (pd.DataFrame(future), pl.DataFrame(future)):
        assert_array_equal(svmc.simulate(tank, 2, inputs=table).states[:, 0], [2, 7])
    running = svmc.Filter(tank)
    running.run([[0]], pd.DataFrame({"fill": [0], "drain": [0]}), times=[0])
    renamed = pd.DataFrame(future).rename(columns={"u1": "fill", "u2": "drain"})
    assert_array_equal(running.forecast(2, renamed).states.mean[:, 0].round(6), [2, 7])


def test_a_forecast_is_not_drawn_after_a_stale_result(model, rows):
    running = svmc.Filter(model)
    stale = running.run(rows[:5])
    running.run(rows[5:])
    with pytest.raises(svmc.InputError, match="ends at step 5"):
        svmc.plot.forecast(running.forecast(3), stale)
