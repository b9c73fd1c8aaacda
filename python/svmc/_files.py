"""Data files, and spike times."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import Array, as_row
from ._core import InputError
from ._model import File


def read(path: File, columns: str | None = None, *, transpose: bool = False, bin: float | None = None) -> Array:
    """Reads any file that the command does: CSV, .npy, .npz or .mat, as "FILE" or "FILE:VARIABLE".

    `columns`, `transpose` and `bin` are its --observe, --transpose and --bin.
    """
    width = None if bin is None else float(bin)
    rows, messages = _core.read(path, "" if columns is None else str(columns), bool(transpose), width)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return rows


class SpikeCounts(NamedTuple):
    """`counts` has a row for each bin and a column for each unit. `times` are the bins' left edges."""

    counts: Array
    times: Array


def bin_spikes(
    units: File | Iterable[Any], width: float, *, start: float | None = None, stop: float | None = None
) -> SpikeCounts:
    """Counts spikes in bins of `width` seconds, by default from the first spike's bin to the last one's.

    `units` is the path of an NWB file, a pynwb file, or the spike times of each unit.
    """
    if isinstance(units, str | os.PathLike):
        return bin_spikes(_nwb_units(units), width, start=start, stop=stop)
    if tuple(getattr(units, "shape", ()))[1:] == (2,):
        raise InputError("this looks like a table of times and units. Pass a list of each unit's spike times.")
    times = []
    for unit in units.units["spike_times"][:] if hasattr(units, "units") else units:
        if np.isscalar(unit):
            raise InputError("the spike times must be a list for each unit. For one unit, pass [times].")
        times.append(as_row(unit, "a unit's spike times"))
    counts, first = _core.bin_spikes(times, width, start, stop)
    return SpikeCounts(counts, first + width * np.arange(len(counts), dtype=np.float64))


def _nwb_units(path: File) -> list[Array]:
    """NWB keeps all units' times in one column, with the end of each unit's in another."""
    try:
        import h5py
    except ImportError:
        raise ImportError("reading NWB files needs h5py: pip install h5py") from None
    if Path(path).is_file() and not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an NWB file. For a table of spike times, use svmc.read(path, bin=width).")
    with h5py.File(path, "r") as file:
        if "units/spike_times_index" not in file:
            raise InputError(f"{path}: there is no units table with spike times.")
        return np.split(file["units/spike_times"][:], file["units/spike_times_index"][:].astype(np.int64))[:-1]
