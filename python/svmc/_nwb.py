"""Neurodata Without Borders: units, time series and trials, through h5py."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array
from ._core import InputError
from ._model import File


class Units(NamedTuple):
    """Intervals have a row for each, of its start and its stop."""

    times: list[Any]
    labels: list[Any]
    observed: list[Array] | None = None
    """For each unit; None if all were always observed."""
    invalid: Array | None = None


@contextmanager
def _open(path: File) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise ImportError("reading NWB files needs h5py: pip install h5py") from None
    if Path(path).is_dir() or (Path(path).is_file() and not h5py.is_hdf5(path)):
        raise InputError(f"{path} is not an NWB file. For a list of spikes, use svmc.read(path, bin=width).")
    with h5py.File(path, "r") as file:
        yield file


def _intervals(table: Any) -> Array:
    return np.column_stack([table["start_time"][:], table["stop_time"][:]]).astype(np.float64)


def _ragged(table: Any, name: str) -> list[Any]:
    """NWB keeps all rows' values in one column, with the end of each row's in another."""
    return np.split(table[name][:], table[f"{name}_index"][:].astype(np.int64))[:-1]


def units_of(source: Any) -> Units:
    """From a path, or from a pynwb file."""
    if not isinstance(source, str | os.PathLike):
        table, invalid = source.units, getattr(source, "invalid_times", None)
        if table is None:
            raise InputError("the file has no units table.")
        times = list(table["spike_times"][:])
        return Units(
            times,
            list(table.id[:]) if hasattr(table, "id") else list(range(len(times))),
            list(table["obs_intervals"][:]) if "obs_intervals" in table else None,
            None if invalid is None else _intervals(invalid),
        )
    with _open(source) as file:
        if "units/spike_times_index" not in file:
            raise InputError(f"{source}: there is no units table with spike times.")
        table = file["units"]
        times = _ragged(table, "spike_times")
        return Units(
            times,
            table["id"][:].tolist() if "id" in table else list(range(len(times))),
            _ragged(table, "obs_intervals") if "obs_intervals_index" in table else None,
            _intervals(file["intervals/invalid_times"]) if "intervals/invalid_times" in file else None,
        )


def _groups(group: Any, path: str = "", above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Links are followed, which h5py's own walk does not do."""
    for name in group:
        child = group.get(name)
        if hasattr(child, "keys") and child not in above:
            yield path + name, child
            yield from _groups(child, f"{path}{name}/", (*above, group))


def _find_series(file: Any, name: str | None) -> tuple[str, Any]:
    series = {
        path: group
        for path, group in _groups(file)
        if "data" in group and ("timestamps" in group or "starting_time" in group)
    }
    found = [path for path in series if name is None or f"/{path}".endswith("/" + name.strip("/"))]
    if len({series[path] for path in found}) != 1:
        raise InputError(f"{file.filename}: name one of its time series, which are: {', '.join(series) or 'none'}.")
    return found[0].rpartition("/")[2], series[found[0]]


def read_nwb(path: File, series: str | None = None) -> Any:
    """A time series, by its name or the end of its path, as a pandas frame whose index is the time in seconds.

    The values are in the series' own unit, and are NaN inside the file's `invalid_times`.
    """
    import pandas as pd

    with _open(path) as file:
        name, group = _find_series(file, series)
        data = group["data"]
        if data.dtype.kind not in "biuf" or data.ndim not in (1, 2):
            raise InputError(f"{path}: {name} holds {data.shape} of {data.dtype}, not a table of numbers.")
        values = data[:].astype(np.float64)
        values = (values if values.ndim == 2 else values[:, None]) * data.attrs.get("conversion", 1.0)
        values = values * (group["channel_conversion"][:] if "channel_conversion" in group else 1)
        values += data.attrs.get("offset", 0.0)
        if "timestamps" in group:
            times = group["timestamps"][:]
        else:
            times = group["starting_time"][()] + np.arange(len(values)) / float(group["starting_time"].attrs["rate"])
        if len(times) != len(values):
            raise InputError(f"{path}: {name} has {len(values)} rows, but {len(times)} time stamps.")
        for start, stop in _intervals(file["intervals/invalid_times"]) if "intervals/invalid_times" in file else ():
            values[(times >= start) & (times < stop)] = np.nan
    columns = [name] if values.shape[1] == 1 else [f"{name}_{i + 1}" for i in range(values.shape[1])]
    return pd.DataFrame(values, pd.Index(times, name="time"), columns)


def split_trials(frame: Any, trials: Any) -> list[Any]:
    """The rows of a pandas frame whose index lies in each trial, from its start and up to its stop.

    `trials` is the path of an NWB file, a pynapple IntervalSet, or a row of start and stop for each trial.
    """
    if isinstance(trials, str | os.PathLike):
        with _open(trials) as file:
            if "intervals/trials" not in file:
                raise InputError(f"{trials}: there is no trials table.")
            trials = _intervals(file["intervals/trials"])
    edges = np.asarray(trials, dtype=np.float64)
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise InputError(f"the trials need a row of start and stop each, but their shape is {edges.shape}.")
    times = np.asarray(frame.index, dtype=np.float64)
    times = times + 4 * np.abs(np.spacing(times))  # a bin's edge may be rounded to just under a trial's
    return [frame[(times >= start) & (times < stop)] for start, stop in edges]
