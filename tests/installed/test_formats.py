"""NumPy, SciPy and h5py write the files, and are the oracles for what they hold."""

import io
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import svmc

TABLE = np.arange(12).reshape(4, 3) - 3


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", "i1", ">i2", "i4", "i8", "u1", "u2", ">u8", "f2", "f4", ">f4", "f8", ">f8"])
def test_every_numeric_npy_reads(dtype, order):
    np.save("a.npy", saved := TABLE.astype(dtype, order=order))
    assert_array_equal(svmc.read("a.npy"), saved.astype(float))


def test_every_half_float_reads():
    halves = np.arange(65536, dtype=np.uint16).view(np.float16)
    np.save("a.npy", halves := halves[~np.isinf(halves)])
    assert_array_equal(svmc.read("a.npy")[:, 0], halves)


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=np.atleast_2d(values).T.astype(float), compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")  # with no terminator, as hdf5storage has it
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "plain.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v4.mat": lambda path, **variables: scipy.io.savemat(path, variables, format="4"),
    "v6.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v7.mat": lambda path, **variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_variables_are_chosen_joined_or_listed(name):
    WRITERS[name](name, y=TABLE, rate=30.0)
    assert_array_equal(svmc.read(name), TABLE)
    WRITERS[name](name, y=TABLE, u=np.ones(4))
    assert_array_equal(svmc.read(f"{name}:y", transpose=True), TABLE.T)
    assert_array_equal(svmc.read(f"{name}:u,y", "y_3,u"), np.column_stack([TABLE[:, 2], np.ones(4)]))
    for path in (name, f"{name}:z"):
        with pytest.raises(svmc.InputError, match=r'"y" \(4 × 3\)'):
            svmc.read(path)


@pytest.mark.parametrize("name", [*WRITERS, "a.npy"])
def test_a_file_that_is_cut_short_is_refused(name):
    WRITERS.get(name, lambda path, y: np.save(path, y))(name, y=np.random.default_rng(0).random((500, 3)))
    Path(name).write_bytes(Path(name).read_bytes()[:-3000])
    with pytest.raises(svmc.InputError, match="cut short"):
        svmc.read(name)


def test_sparse_matrices_and_fields_of_structs_read():
    scipy.io.savemat("a.mat", {"sparse": scipy.sparse.csc_array(TABLE * 1.0), "day": {"y": TABLE, "name": "x"}})
    assert_array_equal(svmc.read("a.mat:sparse"), TABLE)
    assert_array_equal(svmc.read("a.mat:day.y"), TABLE)


def cells(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


@pytest.mark.parametrize("packed", [False, True])
def test_cells_and_arrays_of_structs_are_trials(packed):
    trials = [TABLE, TABLE[:1] + 1, TABLE[:2] * 2]
    structs = np.array([(y, np.ones((len(y), 1)), "x") for y in trials], dtype=[(name, object) for name in "yun"])
    variables = {"c": cells(*trials), "turned": cells(TABLE.T, TABLE[:2].T), "s": structs}
    scipy.io.savemat("a.mat", variables, do_compression=packed)
    for path, want in (("c", trials), ("s.y", trials), ("turned", [TABLE, TABLE[:2]])):
        assert [trial.tolist() for trial in svmc.read(f"a.mat:{path}")] == [trial.tolist() for trial in want]
    assert [trial.shape for trial in svmc.read("a.mat:s.u,s.y")] == [(4, 4), (1, 4), (2, 4)]


def test_cells_of_version_73_are_trials():
    save_v73("a.mat", **{"#refs#/a": TABLE, "#refs#/b": TABLE[:2]})
    with h5py.File("a.mat", "r+") as file:
        file.create_dataset("c", data=[[file["#refs#/a"].ref], [file["#refs#/b"].ref]], dtype=h5py.ref_dtype)
    assert [trial.tolist() for trial in svmc.read("a.mat")] == [TABLE.tolist(), TABLE[:2].tolist()]


def element(kind, content):
    return np.uint32([kind, len(content)]).tobytes() + content + bytes(-len(content) % 8)


def test_a_table_is_named_and_its_hidden_bytes_are_no_channel():
    """An object is an opaque part, whose contents lie in a last array with no name."""
    names = b"".join(element(1, name) for name in (b"T", b"MCOS", b"table"))
    table = element(14, element(6, np.uint32([17, 0]).tobytes()) + names)
    opening = element(6, np.uint32([9, 0]).tobytes()) + element(5, np.int32([1, 16]).tobytes()) + element(1, b"")
    hidden = element(14, opening + element(2, bytes(16)))
    scipy.io.savemat("a.mat", {})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + table + hidden)
    with pytest.raises(svmc.InputError, match=r'"T" \(a table: save it with writetable'):
        svmc.read("a.mat")
    scipy.io.savemat("a.mat", {"y": TABLE, "mixed": cells("a", TABLE)})
    with pytest.warns(match=r'took "y".*cannot read "mixed"'):
        assert_array_equal(svmc.read("a.mat"), TABLE)


def test_a_record_array_is_a_table_of_its_numbers():
    kinds = [("shape", "U3"), ("t", ">f4"), ("when", "M8[s]"), ("y", "i2", (3,))]
    records = np.zeros(4, np.dtype(kinds, align=True))
    records["t"], records["y"] = [3, 1, 4, 1], TABLE
    np.save("a.npy", records)
    np.savez("a.npz", records=records)
    for path in ("a.npy", "a.npz"):
        assert_array_equal(svmc.read(path, "y_*,t"), np.column_stack([TABLE, records["t"]]))


def test_one_row_of_a_models_channels_is_one_step(sh, model, rows):
    model.save("m.toml")
    np.save("y.npy", rows[:1])
    assert len(sh("svmc filter y.npy --model m.toml").splitlines()) == 2


@pytest.mark.parametrize(
    ("values", "cause"), [(TABLE * 1j, "real numbers"), (np.ones((2, 3, 4)), "2 × 3 × 4"), ([1, np.inf], "infinite")]
)
def test_what_is_no_table_of_numbers_is_refused(values, cause):
    np.save("a.npy", values)
    with pytest.raises(svmc.InputError, match=cause):
        svmc.read("a.npy")


def test_npy_output_holds_what_csv_output_does(sh, model, rows):
    model.save("m.toml")
    np.save("y.npy", rows)
    text = sh("svmc filter y.npy --model m.toml --out r.npy; svmc filter y.npy --model m.toml")
    assert_array_equal(np.load("r.npy"), np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1))
    assert_array_equal(np.load("r.npy")[:, 3:5], svmc.Filter(model).run(rows).mean)


def test_trials_of_one_channel_are_not_taken_for_many_channels(sh):
    np.save("a.npy", np.zeros((20, 60, 1)))
    assert "Stack its trials" in sh("svmc convert a.npy", status=2)


def test_an_output_may_not_replace_the_file_of_a_variable(sh):
    np.savez("a.npz", y=TABLE)
    assert "destroy" in sh("svmc convert a.npz:y --out a.npz", status=2)


def test_spikes_are_binned_alike_from_a_table_arrays_and_nwb():
    units = [[0.3, 0.1, 0.35, 0.7], [0.2999], []]
    counts = np.array([[1, 0, 2, 0, 0, 0, 1], [0, 1, 0, 0, 0, 0, 0], [0] * 7]).T
    with h5py.File("a.nwb", "w") as file:
        file["units/spike_times"], file["units/spike_times_index"] = np.concatenate(units), np.uint8([4, 5, 5])
    for source in (units, "a.nwb"):
        assert_array_equal(svmc.bin_spikes(source, 0.1).counts, counts)
    assert svmc.bin_spikes(units, 0.1, start=0, stop=0.35).counts[:, 0].tolist() == [0, 1, 0, 1]
    pd.DataFrame({"cluster": [9, 9, 9, 9, 10], "spike_time": np.concatenate(units)}).to_csv("s.csv", index=False)
    assert_array_equal(svmc.read("s.csv", bin=0.1), counts[:, :2])
    with pytest.raises(svmc.InputError, match="in seconds"):
        svmc.bin_spikes([[0, 1e12]], 0.001)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        assert not any(name in ("src", "href") or "nan" in (value or "") for name, value in attrs)

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_a_report_and_in_csv(sh, model, rows):
    model.save("m.toml")
    pd.DataFrame(rows, columns=["<script>a</script>", "=1+1", 'a,"b"']).to_csv("y.csv", index=False)
    sh("svmc filter y.csv --model m.toml --report r.html")
    page = Page("r.html")
    assert "script" not in page.tags and "<script>a</script>" in page.text and page.tags.count("svg") == 10
    assert list(pd.read_csv(io.StringIO(sh("svmc convert y.csv")))) == ["<script>a</script>", "'=1+1", 'a,"b"']


def test_a_report_does_not_grow_with_the_stream(model):
    for steps in (1, 800, 50_000):
        running = svmc.Filter(model, method="kalman")
        running.report(running.run(svmc.simulate(model, steps).observations), f"{steps}.html")
        assert Page(f"{steps}.html").tags.count("svg") == 10
    assert Path("50000.html").stat().st_size < 1.05 * Path("800.html").stat().st_size
