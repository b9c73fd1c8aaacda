"""Whatever users hold their data in, as the float64 arrays that the library reads."""

from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._core import InputError
from ._frames import check_order, column_names, frame_values, is_frame
from ._progress import note

Array = NDArray[np.float64]
Trial = tuple[Array, Array, Array]
Data = Any
"""An array, masked array, data frame, DLPack tensor or nested list, with a row for each step; or a list of trials."""


def as_array(values: Any, name: str) -> Array:
    """Masked and missing values become NaN."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values.astype(np.float64, "C", copy=False)
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_array(values.data, name))
    if is_frame(values):
        values = frame_values(values, name)
    elif hasattr(values, "__dlpack__") and not isinstance(values, np.ndarray):
        values = _from_tensor(values, name)
    elif hasattr(values, "toarray"):
        values = values.toarray()
    elif isinstance(values, list | tuple) and any(isinstance(item, np.ma.MaskedArray) for item in values):
        values = [as_array(item, name) for item in values]
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    raise InputError(f"{name} must hold real numbers, not {array.dtype}.")


def _from_tensor(tensor: Any, name: str) -> Any:
    if hasattr(tensor, "detach"):  # PyTorch's may carry gradients, or a type that NumPy lacks
        tensor = tensor.detach().cpu()
        tensor = tensor.double() if tensor.is_floating_point() else tensor
    try:
        on_host = tensor.__dlpack_device__()[0] == 1
        return np.from_dlpack(tensor) if on_host else np.from_dlpack(tensor, device="cpu")
    except (BufferError, RuntimeError, TypeError) as error:
        raise InputError(f"{name} cannot be read through DLPack: {error}. Pass a NumPy array.") from None


def as_row(values: Any, name: str) -> Array:
    row = as_array(values, name)
    if row.ndim == 1:
        return row
    if row.size != max(row.shape, default=1):
        raise InputError(f"{name} must be one row, but its shape is {row.shape}. For many rows, use run.")
    return row.reshape(-1)


def as_rows(values: Any, name: str) -> Array:
    """A vector is one column, and None is no table at all."""
    rows = np.empty((0, 0)) if values is None else as_array(values, name)
    if rows.ndim not in (1, 2):
        raise InputError(f"{name} must have a row for each step, but its shape is {rows.shape}.")
    return rows if rows.ndim == 2 else rows[:, None]


def is_trials(data: Data) -> bool:
    """A 3-D array, or a list of tables. A list of equal vectors is the rows of one table."""
    if not isinstance(data, list | tuple):
        return getattr(data, "ndim", 0) == 3
    shapes = {tuple(item.shape) if hasattr(item, "shape") else np.shape(item) for item in data}
    return any(len(shape) > 1 for shape in shapes)


@cache
def _note_dates() -> None:
    """Once, since a stream may give a date with every row."""
    note(_core.DATES_ARE_SECONDS)


def _read_time(text: str) -> float:
    if (seconds := _core.read_time(text)) is None:
        raise InputError(f"the time {text!r}{_core.NOT_A_TIME}")
    return seconds


def as_times(times: Any) -> Array:
    """None is no times at all. Dates and durations are taken in seconds."""
    values = np.asarray(() if times is None else times)
    if values.dtype.kind == "M":
        _note_dates()
        values = values.astype(np.promote_types(values.dtype, "datetime64[s]"))  # months differ in length
    elif values.dtype.kind in "OU" and values.size and isinstance(values.flat[0], date | str):
        _note_dates()
        values = np.array([_read_time(str(stamp)) for stamp in values.flat]).reshape(values.shape)
    if values.dtype.kind in "mM":
        values = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    return as_row(values, "the times")


def as_trials(
    data: Data, inputs: Data, times: Data = None, as_rows: Callable[[Any, str], Array] = as_rows
) -> list[Trial]:
    """The observations, inputs and times of each trial. One vector of times may serve them all."""
    if not is_trials(data):
        data, inputs, times = [data], [inputs], [times]
    else:
        inputs = [None] * len(data) if inputs is None else inputs
        times = [times] * len(data) if times is None or np.ndim(next(iter(times), 0)) == 0 else times
    if len(times) != len(data):
        raise InputError(f"there are {len(data)} trials of data, but times for {len(times)}.")
    if len(inputs) != len(data):
        raise InputError(f"there are {len(data)} trials of data, but inputs for {len(inputs)}.")
    trials = []
    for number, (given, driving) in enumerate(zip(data, inputs, strict=True)):
        where = f" of trial {number}" if len(data) > 1 else ""
        rows = as_rows(given, "the data" + where)
        drive = np.empty((len(rows), 0)) if driving is None else as_rows(driving, "the inputs" + where)
        if len(drive) != len(rows):
            raise InputError(f"the data{where} have {len(rows)} rows, but the inputs have {len(drive)}.")
        for table, tables in ((given, data), (driving, inputs)):
            check_order(column_names(table), column_names(tables))
        stamps = as_times(times[number])
        if times[number] is not None and len(stamps) != len(rows):
            raise InputError(f"the data{where} have {len(rows)} rows, but there are {len(stamps)} times.")
        trials.append((rows, drive, stamps))
    if len({(rows.shape[1], drive.shape[1]) for rows, drive, _ in trials}) > 1:
        raise InputError("the trials differ in their numbers of columns. Each needs a row for each step.")
    return trials
