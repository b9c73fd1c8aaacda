"""Arrays on a GPU, which come and go through DLPack."""

import dataclasses
import operator
import sys
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, Data, as_row, as_rows
from ._core import DeviceRows, InputError
from ._results import Result

_CUDA_MEMORY = (2, 13)  # DLPack's codes for device and managed memory
_DEFAULT_STREAM = 1  # and for the legacy default stream
_ESTIMATES = (
    "log_evidence",
    "ess",
    "mean",
    "sd",
    "prediction",
    "covariance",
    "terms",
    "decoded",
    "decoded_sd",
    "target",
    "target_sd",
    "parameter_mean",
    "parameter_sd",
    "target_given",
    "quantiles",
    "best",
)


def stream_handle(stream: Any) -> int:
    """Of a stream of PyTorch's or CuPy's, or one that has the CUDA stream protocol; or the handle itself."""
    if hasattr(stream, "__cuda_stream__"):
        return int(stream.__cuda_stream__()[1])
    return operator.index(getattr(stream, "cuda_stream", getattr(stream, "ptr", stream)))


def is_on_gpu(values: Any) -> bool:
    return hasattr(values, "__dlpack_device__") and values.__dlpack_device__()[0] in _CUDA_MEMORY


def first_on_gpu(data: Data) -> Any:
    """The data, or the first of a list of trials, if that is on a GPU. Otherwise None."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    return first if is_on_gpu(first) else None


def as_kind_of(like: Any, array: object) -> Any:
    """With no copy. For an array of no known library, it stays a bare DLPack array."""
    library = (
        like.__array_namespace__()
        if hasattr(like, "__array_namespace__")
        else sys.modules.get(type(like).__module__.partition(".")[0])
    )
    return getattr(library, "from_dlpack", lambda same: same)(array)


class Gpu:
    """A filter's device, and the stream on which it works."""

    def __init__(self, options: _core.Options) -> None:
        self.options = options

    def rows(self, values: Any, name: str) -> Any:
        """A view of an array on the GPU, whose producer's work comes before ours; or else the rows on the host."""
        if not is_on_gpu(values):
            return as_rows(values, name)
        if (device := values.__dlpack_device__()[1]) != self.options.device:
            raise InputError(f"{name} are on GPU {device}, but the filter is on {self.options.device}. Set device.")
        values = values.detach() if hasattr(values, "detach") else values
        rows = DeviceRows(values.__dlpack__(stream=self.options.stream or _DEFAULT_STREAM))
        if rows.ndim > 2:
            raise InputError(f"{name} must have a row for each step, but there are {rows.ndim} axes.")
        return rows

    def row(self, values: Any, name: str) -> Array:
        return as_row(self._on_host(self.rows(values, name)) if is_on_gpu(values) else values, name)

    def run(self, core: _core.Filter, rows: Any, inputs: Any, times: Array) -> None:
        """Rows stay on the GPU, unless their inputs are on the host."""
        driven = isinstance(inputs, DeviceRows)
        if isinstance(rows, DeviceRows) and (driven or not inputs.size):
            core.run_on_device(rows, inputs if driven else None, times)
        else:
            core.run(self._on_host(rows), self._on_host(inputs), times)

    def result(self, core: _core.Filter, result: Result, like: Any) -> Result:
        """With the arrays that the GPU wrote. Any that the host computed are sent there."""
        there = core.take_device_estimates(self.options.device)
        for name in _ESTIMATES:
            if name not in there and (array := getattr(result, name)) is not None:
                there[name] = _core.to_device(np.ravel(array), array.shape, self.options)
        arrays = {name: as_kind_of(like, array) for name, array in there.items()}
        return dataclasses.replace(result, **arrays, _host=result)

    def _on_host(self, rows: DeviceRows | Array) -> Array:
        return rows.to_host(self.options) if isinstance(rows, DeviceRows) else rows
