"""Warnings of data that are not what they seem."""

import warnings

import numpy as np

from . import _core
from ._arrays import Array, Data, Trial
from ._frames import column_names, is_frame, row_index


class FilterWarning(UserWarning):
    """The filter runs, but its answers are in doubt. The text says what to change."""


def _stamps(data: Data) -> Array:
    """A data frame's index, if it holds numbers or times."""
    index = np.asarray(row_index(data) if is_frame(data) else None)
    if index.dtype.kind in "mM":
        index = index.astype(np.int64)
    return index.astype(np.float64) if index.dtype.kind in "iuf" else np.empty(0)


def warn_of_shape(data: Data, trials: list[Trial], *, whole: bool = True) -> None:
    """Judges the first trial. Only a whole recording can be too short for its width."""
    if not trials:
        return
    rows, names = trials[0][0], column_names(data)
    clocks, uneven, transposed = _core.check_table(rows, names, _stamps(data))
    messages = [
        f"column {names[c] if names else c!r} looks like a time or an index, but is taken as a channel."
        for c in clocks[:3]
    ]
    if uneven and not len(trials[0][2]):
        messages.append("the index steps unevenly, or backwards. Put the oldest row first, and give its times.")
    if transposed and whole and len(trials) == 1:
        messages.append(f"the data have {len(rows)} rows of {rows.shape[1]} channels. Should they be transposed?")
    for message in messages:
        warnings.warn(message, FilterWarning, stacklevel=3)
