"""Data frames of any origin: pandas, polars, Arrow and pynapple. None of them has to be installed."""

from itertools import count, takewhile
from typing import Any

import numpy as np

from ._core import InputError, moves_a_column, names_a_time


def _library(values: Any) -> str:
    return type(values).__module__.partition(".")[0]


def is_frame(values: Any) -> bool:
    """A table or a series."""
    return hasattr(values, "isna") or _library(values) in ("polars", "pyarrow", "pynapple")


def _columns(table: Any) -> list[tuple[Any, Any]]:
    if hasattr(table, "isna"):
        return list(table.items()) if table.ndim == 2 else [(getattr(table, "name", ""), table)]
    return [(name, table[name]) for name in column_names(table)] or [(getattr(table, "name", ""), table)]


def frame_values(table: Any, name: str) -> Any:
    """Nulls become NaN. Times and text are refused, since they would pass for numbers."""
    if _library(table) == "pynapple":
        return np.asarray(table.values)
    if hasattr(table, "isna") and table.ndim == 2 and all(dtype.kind in "biuf" for dtype in table.dtypes):
        return table.to_numpy(dtype=np.float64, na_value=np.nan)
    columns = []
    for label, column in _columns(table):
        if hasattr(column, "isna"):
            values = column.to_numpy(dtype=np.float64 if column.dtype.kind in "biuf" else object, na_value=np.nan)
        else:
            values = np.asarray(column)
        if values.dtype.kind not in "biuf" and not all(v is None or hasattr(v, "real") for v in values.astype(object)):
            kind = getattr(column, "dtype", None) or column.type
            raise InputError(f"column {label!r} of {name} holds {kind}, not numbers. Drop it or convert it.")
        if values.dtype.kind in "mM":
            raise InputError(f"column {label!r} of {name} holds times, not numbers. Drop it or convert it.")
        columns.append(values.astype(np.float64))
    return np.column_stack(columns) if column_names(table) else columns[0]


def column_names(data: Any) -> list[str]:
    """Those of a data frame, or of the first of a list of them."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    return [str(name) for name in getattr(first, "column_names" if _library(first) == "pyarrow" else "columns", ())]


def row_names(row: Any) -> list[str]:
    """The labels of a pandas Series, or of a frame of one row."""
    return [str(name) for name in row.keys()] if hasattr(row, "isna") else []  # noqa: SIM118


def row_index(data: Any) -> Any:
    """A pandas index or pynapple's times, through all the trials of a list; None if there is none."""
    if isinstance(data, list | tuple):
        parts: list[Any] = [row_index(trial) for trial in data] if data and is_frame(data[0]) else [None]
        if any(part is None for part in parts):
            return None
        return parts[0].append(parts[1:]) if hasattr(parts[0], "append") else np.concatenate(parts)
    if _library(data) == "pynapple":
        return np.asarray(data.t)
    return getattr(data, "index", None) if hasattr(data, "isna") else None


def in_order(table: Any, names: list[str]) -> Any:
    """Those columns, if the table has them all."""
    columns = column_names(table)
    if not names or not set(names) <= set(columns):
        return table
    places = [columns.index(name) for name in names]
    if hasattr(table, "isna"):
        return table.iloc[:, places]
    if _library(table) == "pynapple":
        return np.asarray(table.values)[:, places]
    return table.select(names)


def future_columns(inputs: Any, times: Any, known: list[str]) -> tuple[Any, Any]:
    """A frame's inputs by name, and its column of times unless those are given, as the command takes them."""
    columns = column_names(inputs)
    clock = next((name for name in columns if name not in known and names_a_time(name)), None)
    if times is None and clock is not None:
        times = inputs[clock]
    numbered = list(takewhile(columns.__contains__, (f"u{i}" for i in count(1))))
    chosen = in_order(inputs, known or numbered or [name for name in columns if name != clock])
    check_order(column_names(chosen), known)
    return None if columns == [clock] else chosen, times


def check_order(names: list[str], known: list[str]) -> None:
    if moves_a_column(names, known):
        raise InputError(f"the columns are in another order than before, which was {', '.join(known)}.")
