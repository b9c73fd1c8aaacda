"""Lists of spikes, as sorters and libraries keep them. NumPy's histogram is the oracle."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import svmc

RANDOM = np.random.default_rng(0)
SAMPLES = np.sort(RANDOM.integers(0, 90_000, 300))
UNITS = RANDOM.integers(1, 4, 300)
SECONDS = SAMPLES / 30_000


def histogram(chosen):
    return np.histogram(SAMPLES[chosen], np.arange(0, 90_001, 3000))[0]


COUNTS = np.column_stack([histogram(np.equal(UNITS, unit)) for unit in (1, 2, 3)])


def binned(columns, index=False, **options):
    pd.DataFrame(columns).to_csv("s.csv", index=index)
    return svmc.read("s.csv", bin=0.1, **options)


@pytest.mark.filterwarnings("error")
def test_the_unit_of_time_comes_from_its_name_or_an_option():
    for name in ("time_ms", "Time (ms)", "spikeTimeMs"):
        assert_array_equal(binned({name: SAMPLES / 30, "unit": UNITS}), COUNTS)
    assert_array_equal(binned({"time": ["ms", *SAMPLES / 30], "unit": ["", *UNITS]}), COUNTS)
    assert_array_equal(binned({"time": SAMPLES, "unit": UNITS}, time_unit="30kHz"), COUNTS)
    with pytest.raises(svmc.InputError, match="counts samples"):
        binned({"sample": SAMPLES, "unit": UNITS})


@pytest.mark.parametrize("times", [SAMPLES, SAMPLES / 30])
def test_times_that_may_not_be_seconds_are_doubted(times):
    with pytest.warns(match="taken as seconds"):
        binned({"time": times, "unit": UNITS})


def test_an_index_or_an_amplitude_is_not_a_unit():
    pooled = COUNTS.sum(axis=1, keepdims=True)
    assert_array_equal(binned({"time": SECONDS}, index=True), pooled)
    for values in (RANDOM.random(300), np.arange(300)):
        with pytest.raises(svmc.InputError, match='"amplitude"'):
            binned({"time": SECONDS, "amplitude": values})
    assert_array_equal(svmc.read("s.csv", bin=0.1, spike_units="none"), pooled)
    assert_array_equal(binned({"a": UNITS, "b": SECONDS, "c": 1}, spike_times="b", spike_units="a"), COUNTS)


def test_units_of_different_channels_stay_apart():
    with pytest.warns(match="several channels"):
        assert_array_equal(binned({"channel": UNITS // 2, "unit": UNITS % 2, "time": SECONDS}), COUNTS)
    assert_array_equal(binned({"channel": 9 - UNITS, "unit": UNITS, "time": SECONDS}), COUNTS)


def test_a_second_column_of_a_like_name_does_not_hide_the_first():
    assert_array_equal(binned({"time": SECONDS, "unit_id": UNITS, "cell_type": "pyr", "channel": 5}), COUNTS)
    with pytest.warns(match="several channels"):
        assert_array_equal(binned({"time": SECONDS, "unit": 1, "tetrode": UNITS, "channel": 1}), COUNTS)
    with pytest.warns(match='ignores column "trial_id"'):
        binned({"time": SECONDS, "unit": UNITS, "trial_type": "go", "trial_id": 1})
    with pytest.raises(svmc.InputError, match="cannot tell"):
        binned({"time": SECONDS, "unit": UNITS, "cluster": UNITS})


def test_float32_times_on_edges_fall_to_the_right():
    edges = np.float32(np.arange(3000) * 0.1)
    np.save("t.npy", edges)
    for counts in (svmc.read("t.npy", bin=0.1), svmc.bin_spikes([edges], 0.1).counts):
        assert_array_equal(counts, np.ones((3000, 1)))


def test_trials_are_binned_on_one_clock_or_on_their_own(sh):
    for times in (SECONDS, SAMPLES % 30_000 / 30_000):
        trials = binned({"time": times, "unit": UNITS, "run": SAMPLES // 30_000}, trial="run")
        assert_array_equal(trials, COUNTS.reshape(3, 10, 3))
    assert sh("svmc convert s.csv --bin 0.1 --trial run").splitlines()[-1].startswith("3,")


def test_matlabs_cells_of_times_are_units():
    scipy.io.savemat(
        "s.mat", {"spikes": np.array([SECONDS[np.equal(UNITS, unit)] for unit in (1, 2, 3)], dtype=object)}
    )
    assert_array_equal(svmc.read("s.mat", bin=0.1), COUNTS)
    with_silent = [SECONDS[np.equal(UNITS, unit)] for unit in (1, 9, 2, 3)]
    scipy.io.savemat("s.mat", {"spikes": np.array(with_silent, dtype=object)})
    assert_array_equal(svmc.read("s.mat", bin=0.1), np.insert(COUNTS, 1, 0, axis=1))


def test_phys_folder_gives_its_good_units():
    (folder := Path("sorted")).mkdir()
    np.save(folder / "spike_times.npy", np.uint64(SAMPLES)[:, None])
    np.save(folder / "spike_clusters.npy", np.int32(UNITS))
    with pytest.raises(svmc.InputError, match="sample_rate"):
        svmc.read(folder, bin=0.1)
    (folder / "params.py").write_text("dat_path = 'a.bin'\nsample_rate = 30000.  # Hz\n")
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n1\tmua\n2\tgood\n3\tmua\n")
    assert_array_equal(svmc.read(folder, bin=0.1), COUNTS[:, [1]])
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n1\tgood\n2\tnoise\n3\tmua\n")
    assert_array_equal(svmc.read(folder, bin=0.1, groups="good,mua"), COUNTS[:, [0, 2]])
    assert_array_equal(svmc.read(folder, bin=0.1, groups="all"), COUNTS)
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n1\tnoise\n")
    assert_array_equal(svmc.read(folder, bin=0.1, groups="good,mua"), COUNTS[:, 1:])
    (folder / "cluster_KSLabel.tsv").unlink()
    with pytest.warns(UserWarning, match="only noise"):
        assert_array_equal(svmc.read(folder, bin=0.1), COUNTS[:, 1:])


@pytest.fixture
def nwb():
    with h5py.File("a.nwb", "w") as file:
        file["units/id"] = [7, 12, 30]
        file["units/spike_times"] = SECONDS[np.argsort(UNITS, kind="stable")]
        file["units/spike_times_index"] = np.cumsum(COUNTS.sum(axis=0))
        file["units/obs_intervals"], file["units/obs_intervals_index"] = (
            [[0, 3], [0, 1.05], [1.05, 3], [0.3, 2.05]],
            [1, 3, 4],
        )
        file["intervals/invalid_times/start_time"], file["intervals/invalid_times/stop_time"] = [1.45], [1.6]
        file["intervals/trials/start_time"], file["intervals/trials/stop_time"] = [0.3, 2.0], [0.7, 2.5]
        file["processing/behavior/speed/data"], file["processing/behavior/speed/starting_time"] = np.arange(30), 0.0
        file["processing/behavior/speed/data"].attrs["conversion"] = 0.5
        file["processing/behavior/speed/starting_time"].attrs["rate"] = 10.0
    return "a.nwb"


def test_nwb_keeps_its_ids_and_unobserved_bins_are_missing(nwb):
    want = COUNTS.astype(float)
    want[:3, 2] = want[20:, 2] = want[14:16] = np.nan
    counts, _ = got = svmc.bin_spikes(nwb, 0.1)
    assert_array_equal(counts, want)
    assert list(pickle.loads(pickle.dumps(got)).to_frame()) == ["unit_7", "unit_12", "unit_30"]
    assert [len(trial) for trial in svmc.split_trials(got.to_frame(), nwb)] == [4, 5]


def test_a_linked_nwb_series_is_found(nwb):
    with h5py.File(nwb, "a") as file:
        file["acquisition/pace"] = h5py.SoftLink("/processing/behavior/speed")
        file["acquisition/copy/data"] = h5py.SoftLink("/processing/behavior/speed/data")
        file["acquisition/copy/timestamps"] = np.arange(30) / 10
    for name in ("pace", "copy"):
        assert svmc.read_nwb(nwb, name)[name][2.0] == 10


def test_an_nwb_series_is_in_its_units_and_on_its_clock(nwb):
    frame = svmc.read_nwb(nwb, "speed")
    assert frame["speed"][2.0] == 10 and list(frame.index[frame["speed"].isna()]) == [1.5]
    with pytest.raises(svmc.InputError, match="processing/behavior/speed"):
        svmc.read_nwb(nwb, "position")
