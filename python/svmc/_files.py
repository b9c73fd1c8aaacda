"""Data files, and spike times."""

import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import Array, as_row
from ._core import InputError
from ._model import File
from ._nwb import Units, units_of

_EDGE = 1e-6  # of a bin: an interval that ends this near to its edge ends on it


def read(
    path: File,
    columns: str | None = None,
    *,
    transpose: bool = False,
    bin: float | None = None,
    trial: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    spike_times: str | None = None,
    spike_units: str | None = None,
    time_unit: str | None = None,
    groups: str | None = None,
) -> Any:
    """Reads any file that the command does, as an array; or as a list of them, if the rows come in trials.

    `columns` is the command's --observe, and the keywords are its options of those names: see docs/files.md.
    """
    options = _core.ReadOptions()
    options.transpose, options.bin, options.header = bool(transpose), None if bin is None else float(bin), header
    words = {"columns": columns, "trial": trial, "decimal": decimal, "groups": groups}
    words |= {"spike_times": spike_times, "spike_units": spike_units, "time_unit": time_unit}
    for name, word in words.items():
        setattr(options, name, "" if word is None else str(word))
    trials, has_trials, messages, notes = _core.read(path, options)
    for text in notes:
        logging.getLogger("svmc").info(text)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return trials if has_trials else trials[0]


class _CountsAndTimes(NamedTuple):
    counts: Array
    times: Array


class SpikeCounts(_CountsAndTimes):
    """`counts` has a row for each bin and a column for each unit. `times` are the bins' left edges."""

    units: list[Any] | None = None
    """Each column's id in the file, or its key or place among the units given."""

    def to_frame(self) -> Any:
        """A pandas frame by time, whose columns are unit_ID."""
        import pandas as pd

        names = [f"unit_{label}" for label in self.units or range(self.counts.shape[1])]
        return pd.DataFrame(self.counts, pd.Index(self.times, name="time"), names)


def bin_spikes(
    units: File | Iterable[Any], width: float, *, start: float | None = None, stop: float | None = None
) -> SpikeCounts:
    """Counts spikes in bins of `width` seconds, by default from the first spike's bin to the last one's.

    `units` is the path of an NWB file, a pynwb file, a pynapple TsGroup, or a list or dict of each unit's spike times.
    A count is NaN unless its unit was observed throughout the bin.
    """
    found = _gather_units(units)
    counts, first = _core.bin_spikes([as_row(unit, "a unit's spike times") for unit in found.times], width, start, stop)
    for column, intervals in zip(counts.T, found.observed or (), strict=False):
        seen = np.zeros(len(counts), dtype=bool)
        for begin, end in (_joined(intervals) - first) / width:
            seen[_bins(np.ceil(begin - _EDGE), np.floor(end + _EDGE), len(counts))] = True
        column[~seen] = np.nan
    for begin, end in () if found.invalid is None else (found.invalid - first) / width:
        counts[_bins(np.floor(begin + _EDGE), np.ceil(end - _EDGE), len(counts))] = np.nan
    binned = SpikeCounts(counts, first + width * np.arange(len(counts), dtype=np.float64))
    binned.units = found.labels
    return binned


def _bins(begin: float, end: float, count: int) -> slice:
    return slice(int(np.clip(begin, 0, count)), int(np.clip(end, 0, count)))


def _joined(intervals: Any) -> Array:
    """Intervals that touch or overlap become one."""
    joined: list[list[float]] = []
    for begin, end in sorted(np.reshape(intervals, (-1, 2)).tolist()):
        if joined and begin <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([begin, end])
    return np.reshape(joined, (-1, 2))


def _gather_units(units: Any) -> Units:
    if hasattr(units, "time_support") and hasattr(units, "keys"):
        return Units([unit.t for unit in units.values()], list(units), [np.asarray(units.time_support)] * len(units))
    if isinstance(units, str | os.PathLike) or hasattr(units, "units"):
        return units_of(units)
    if tuple(getattr(units, "shape", ()))[1:] == (2,):
        raise InputError("this looks like a table of times and units. Pass a list of each unit's spike times.")
    labelled = dict(units) if isinstance(units, Mapping) else dict(enumerate(units))
    if any(np.isscalar(unit) for unit in labelled.values()):
        raise InputError("the spike times must be a list for each unit. For one unit, pass [times].")
    return Units([getattr(unit, "t", unit) for unit in labelled.values()], list(labelled))
