"""What the library returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array


class Brief:
    """A repr that shows each array's shape, not its values."""

    def __repr__(self: Any) -> str:
        def brief(value: Any) -> str:
            return (
                f"<{' × '.join(map(str, getattr(value, 'shape', '?')))}>"
                if hasattr(value, "__dlpack__")
                else repr(value)
            )

        given = [(f.name, value) for f in fields(self) if f.repr and (value := getattr(self, f.name)) is not None]
        return f"{type(self).__name__}({', '.join(f'{name}={brief(value)}' for name, value in given)})"


@dataclass(frozen=True, repr=False, eq=False)
class Result(Brief):
    """A row for each step. Trials follow one another: `result.mean[result.trial == k]` is one of them."""

    step: NDArray[np.int64]
    trial: NDArray[np.int64]
    log_evidence: Array
    """log p(y_t | y_1 … y_{t−1}), under a model that had not yet learned from y_t."""
    ess: Array
    mean: Array
    sd: Array
    prediction: Array | None = None
    """The mean of each row before it was seen, if asked for."""
    covariance: Array | None = None
    terms: Array | None = None
    """For vjf: the reconstruction, dynamics and entropy terms of its objective, and its penalty."""
    decoded: Array | None = None
    """The mean of each channel given its row and those before, if asked for: the estimate of one that is missing."""
    decoded_sd: Array | None = None
    target: Array | None = None
    """Each target as the channels tell it, before its own value was learned from."""
    target_sd: Array | None = None
    target_given: Array | None = None
    """The values that the rows gave; NaN where they had none."""
    parameter_mean: Array | None = None
    """For smc2: that of each of `parameters`, given the rows so far."""
    parameter_sd: Array | None = None
    quantiles: Array | None = None
    """Steps by quantiles by coordinates, if asked for."""
    best: Array | None = None
    """The particle of the greatest weight, if asked for."""
    time: Array | None = None
    """Of each row, if they had times."""
    states: list[str] | None = field(default=None, repr=False)
    """The coordinates' names, if the model has `state.names`."""
    percents: Sequence[float] = field(default=(), repr=False)
    """Those of the quantiles."""
    index: Any = field(default=None, repr=False)
    """That of the data frame whose rows these are, if it had one."""
    channels: list[str] | None = field(default=None, repr=False)
    """The names of its columns."""
    targets: list[str] | None = field(default=None, repr=False)
    parameters: list[str] | None = field(default=None, repr=False)
    _host: "Result | None" = field(default=None, repr=False)

    def to_host(self) -> "Result":
        """With NumPy arrays, even if the rows were on a GPU."""
        return self if self._host is None else self._host

    def __len__(self) -> int:
        return len(self.step)

    def to_frame(self) -> Any:
        """A pandas frame under the data's own index. Its columns are named after the states and the channels."""
        import pandas as pd

        if self._host is not None:
            return self._host.to_frame()
        columns = {"step": self.step, "trial": self.trial, "log_evidence": self.log_evidence, "ess": self.ess}
        states = {"mean": self.mean, "sd": self.sd}
        channels = {"pred": self.prediction, "decoded": self.decoded, "decoded_sd": self.decoded_sd}
        layers = () if self.quantiles is None else zip(self.percents, self.quantiles.swapaxes(0, 1), strict=True)
        extras = {f"q{percent:g}": layer for percent, layer in layers} | {"best": self.best}
        targets = {"target": self.target, "target_sd": self.target_sd}
        for blocks, names in (
            (states, self.states),
            ({"mean": self.parameter_mean, "sd": self.parameter_sd}, self.parameters),
            (channels, self.channels),
            (targets, self.targets),
            (extras, self.states),
        ):
            for prefix, block in blocks.items():
                for i, values in enumerate(() if block is None else block.T):
                    columns[f"{prefix}_{names[i] if names else i + 1}"] = values
        return pd.DataFrame(columns | ({} if self.time is None else {"time": self.time}), self.index)


def _joined(arrays: Sequence[Array]) -> Array:
    """One after another. Where a new structure has changed the state's size, the smaller are filled out with NaN."""
    if len(shapes := {array.shape[1:] for array in arrays}) > 1:
        arrays = [
            np.pad(
                array,
                [(0, 0)] + [(0, more) for more in np.subtract(max(shapes), array.shape[1:])],
                constant_values=np.nan,
            )
            for array in arrays
        ]
    return np.concatenate(arrays)


def gather(
    parts: Sequence[dict[str, Array]],
    lengths: Sequence[int],
    index: Any = None,
    times: Sequence[Array] = (),
    **labels: Any,
) -> Result:
    """Joins the library's columns. `lengths` are those of the trials, of which the last rows may have no result.

    The labels are the result's `states`, `channels`, `targets`, `parameters` and `percents`.
    """
    parts = [part for part in parts if len(part["scalars"])] or parts[-1:]  # until a start, the widths may be unknown
    names = {name for part in parts for name in part}
    columns: dict[str, Any] = {name: _joined([part[name] for part in parts if name in part]) for name in names}
    step, log_evidence, ess = columns.pop("scalars").T.copy()
    trial = np.repeat(np.arange(len(lengths)), lengths)[: len(step)]
    index = None if index is None else index[: len(step)]
    return Result(
        step.astype(np.int64),
        trial,
        log_evidence,
        ess,
        **columns,
        time=np.concatenate(times)[: len(step)] if times and len(times[-1]) else None,
        index=index,
        **{name: label for name, label in labels.items() if label},
    )


@dataclass(frozen=True, repr=False, eq=False)
class Band(Brief):
    """A row for each step ahead. `low` and `high` are the 5% and 95% points."""

    mean: Array
    sd: Array
    low: Array
    high: Array
    paths: Array | None = None
    """Paths by steps by coordinates, if samples were asked for."""
    quantiles: Array | None = None
    """Steps by quantiles by coordinates, if asked for."""


@dataclass(frozen=True)
class ChannelSpell:
    """Steps in which a channel was withheld from the filter. `last` is 0 while that lasts."""

    channel: int
    first: int
    last: int
    refitted: bool
    """Whether it was then fitted anew."""


@dataclass(frozen=True)
class Forecast:
    """The states ahead, and the observations with their noise."""

    states: Band
    observations: Band
    share_held: float
    """Of the paths, those that ran so far from the data that they were held at a bound."""
    step: int | None = None
    """The last row that had been filtered."""
    time: Array | None = None
    """Of each step, if the rows had times."""


@dataclass(frozen=True)
class Summary:
    """What a filter has done so far, and with what."""

    steps: int
    log_evidence: float
    seconds: float
    method: str
    backend: str
    kernel_launches: int
    rows_held: int
    warmup: int
    warnings: list[str]
    dim: int
    channels: int
    inputs: int
    choice: str = ""
    """If the structure was chosen from the data: what came first, and what second."""
    structure: str = ""
    """The model file that skips that search, for `Model.parse`."""
    kernel: str = ""
    """On a GPU, those of the last row: general, or compiled for this model."""
    provisional: bool = False
    """The structure was chosen from less than a warm-up, so later rows may choose another, and change `dim`."""


class Particles(NamedTuple):
    """A row for each particle. The weights sum to 1."""

    states: Array
    weights: Array


class Field(NamedTuple):
    """The next state's mean and sd from each point, process noise included."""

    next: Array
    sd: Array


class FunctionRange(NamedTuple):
    """One of a model's [functions]. Each argument has a label, and the range that is worth drawing."""

    name: str
    arguments: list[str]
    low: Array
    high: Array


class FunctionValues(NamedTuple):
    """An unknown function at each of some points. The sd is without its `noise`."""

    value: Array
    sd: Array


class StateSpace(NamedTuple):
    """A discrete-time system about an operating point, as in `control.ss(*system[:4], dt)`."""

    A: Array
    B: Array
    C: Array
    D: Array
    state: Array
    outputs: Array


class Score(NamedTuple):
    """A free simulation of rows that the model has not seen. From `rmse` on, each array has a row for each channel."""

    measured: Array
    simulated: Band
    rmse: Array
    fit: Array
    """100 (1 - rmse / the measured sd)."""
    inside: Array
    """The share of values in the 90% interval."""
    one_step_rmse: Array
    chance: Array
    """White residuals' correlations stay within this 99% of the time."""
    correlations: Array
    """Of the one-step residuals with themselves and then with each input, at lags from 0."""
    least_squares_rmse: Array
    """Of least squares on the rows that the filter remembers, simulated in the same way. NaN if it has too few."""


class FixedPoint(NamedTuple):
    """`stability` is "stable", "saddle" or "unstable"."""

    state: Array
    stability: str


class Simulation(NamedTuple):
    """A row for each step; or if `paths` was given, paths by steps by coordinates."""

    states: Array
    observations: Array


class Backend(NamedTuple):
    """`detail` is what it runs on, or why it cannot run."""

    name: str
    usable: bool
    detail: str
