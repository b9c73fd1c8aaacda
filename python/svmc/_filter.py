"""The online filter."""

import math
import operator
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

from . import _core
from ._arrays import Array, Data, Trial, as_row, as_rows, as_times, as_trials, is_trials
from ._core import Estimate, InputError, RowError
from ._device import Gpu, as_kind_of, first_on_gpu, is_on_gpu, stream_handle
from ._frames import check_order, column_names, future_columns, row_index, row_names
from ._model import File, Model
from ._progress import Progress, reporting
from ._results import (
    Band,
    ChannelSpell,
    Field,
    FixedPoint,
    Forecast,
    FunctionRange,
    FunctionValues,
    Particles,
    Result,
    Score,
    StateSpace,
    Summary,
    gather,
)
from ._warnings import FilterWarning, warn_of_shape

_CHANNEL_NAMES, _INPUT_NAMES = "channel columns", "input columns"  # the notes that the command keeps them in too
_ROWS_BETWEEN_WAITS = 32  # of a filter that learns on a GPU; a piece that ends there adds no wait of its own


class Options(TypedDict, total=False):
    """How to run a model. The first three take the place of its `filter` keys."""

    method: str | None
    particles: int | None
    ess_threshold: float | None
    backend: str
    """One of auto, cuda, cpu and reference."""
    seed: int
    threads: int
    """0 for one a core. No result depends on it."""
    device: int
    stream: Any
    """The CUDA stream to work on: PyTorch's, CuPy's, or a handle. By default the filter has one of its own."""
    predictions: bool
    """Whether to give the mean of each row before it is seen."""
    decode: bool
    """Whether to give each channel's mean and sd given its row: the estimate of one that is missing."""
    targets: str | Sequence[str | int]
    """The columns that are known during calibration and wanted afterwards: a frame's names, or indices from 0."""
    quantiles: Sequence[float]
    """Those of the state to give, in per cent."""
    best_particle: bool
    """Whether to give the particle of the greatest weight."""
    covariance: bool
    """False lets a particle filter save the cost of all but the variances."""
    live: bool
    """Whether rows are held, and answered by later calls, so that none waits for the model to be started."""
    learn: bool
    """False holds the proposal, the model and the GP as they are."""
    rows: int | None
    """About how many will come in all, for `auto` to weigh a GPU's start-up against. A whole first `run` tells it."""


def _column_list(columns: Any) -> str:
    """As the library takes one, with numbers from 1."""
    listed = [columns] if np.ndim(columns) == 0 else list(columns)
    if any(not isinstance(column, str) and column < 0 for column in listed):
        raise InputError("targets are counted from 0, and not from the end.")
    return ",".join(column if isinstance(column, str) else str(operator.index(column) + 1) for column in listed)


def core_options(options: Options, devices: Sequence[int] = ()) -> _core.Options:
    core = _core.Options()
    core.devices = list(devices)
    for name, value in options.items():
        if name not in Options.__annotations__:
            raise TypeError(f"unknown option {name!r}. The options are {', '.join(Options.__annotations__)}.")
        try:
            if name == "backend":
                core.set_backend(str(value))
            elif name == "quantiles" and value is not None:
                core.quantiles = as_row(value, name).tolist()
            elif name == "targets" and value is not None:
                core.targets = _column_list(value)
            elif name == "stream" and value is not None:
                core.stream = stream_handle(value)
            elif value is not None:
                setattr(core, name, int(value) if isinstance(value, float) and value.is_integer() else value)
        except TypeError:
            raise InputError(f"{name} cannot be {value!r}.") from None
    return core


class Filter:
    """Infers the state, and learns the model, one row at a time and at constant cost.

    >>> f = Filter(Model(), particles=1000)
    >>> result = f.run(counts)

    The keywords are those of `Options`, and for smc2 the GPU `devices` to divide its filters among.
    A filter pickles, and separate filters run in parallel on separate threads.
    """

    def __init__(self, model: Model, *, devices: Sequence[int] = (), **options: Unpack[Options]) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"a Filter takes a Model, not {type(model).__name__}. For a file, use Model.load.")
        self._begin(_core.Filter(model._core, core_options(options, devices)), options)

    def _begin(self, core: _core.Filter, options: Options) -> None:
        self._core, self._options, self._states = core, options, core.state_names()
        self._gpu = Gpu(core_options(options)) if options.get("backend") == "cuda" else None

    @classmethod
    def _of(cls, core: _core.Filter, options: Options) -> "Filter":
        opened = cls.__new__(cls)
        opened._begin(core, options)
        return opened

    @classmethod
    def resume(cls, path: File, *, devices: Sequence[int] = (), **options: Unpack[Options]) -> "Filter":
        """Goes on from a saved filter, as if it had never stopped."""
        return cls._of(_core.Filter(path, core_options(options, devices), False), options)

    @classmethod
    def start_from(cls, path: File, **options: Unpack[Options]) -> "Filter":
        """Starts a new recording with all that a saved filter had learned."""
        return cls._of(_core.Filter(path, core_options(options), True), options)

    def save(self, path: File) -> None:
        """Writes all that the filter needs. The path holds its old contents until the new are whole."""
        self._core.save(path)

    def step(self, row: Any, inputs: Any = None, *, time: float = math.nan) -> Estimate:
        """Filters one row, in which NaN or a masked value is missing. It needs a `time` only if rows are uneven.

        A model that leaves values out holds its first rows to start from; until then the estimate's `step` is 0.
        After a RowError the filter is as it was, and can take the next row.
        """
        if hasattr(row, "isna") or hasattr(inputs, "isna"):
            self._remember_names(row_names(row), row_names(inputs))
        read = self._gpu.row if self._gpu else as_row
        return self._core.step(read(row, "the row"), None if inputs is None else read(inputs, "the inputs"), time)

    def run(
        self,
        data: Data,
        inputs: Data = None,
        *,
        times: Data = None,
        flush: bool = True,
        covariances: bool = False,
        progress: Progress = None,
    ) -> Result:
        """Filters many rows, or a list of trials, whose states each start from the prior.

        Row t of `inputs` drives the move into x_t, and `times` are for rows that are not one step apart.
        Unless `flush` is False, the warm-up ends with the data, so every
        row has a result. Whatever stops the run, Ctrl-C too, the exception's `result` has the rows that were done,
        and the filter can go on. With backend="cuda", rows on the GPU have their estimates there too.
        """
        if covariances and not self._options.get("covariance", True):
            raise ValueError("this filter was made with covariance=False, so it has no covariances to give.")
        gpu = self._gpu
        like = first_on_gpu(data) if gpu else None
        trials = as_trials(data, inputs, times, gpu.rows if gpu else as_rows)
        run = partial(gpu.run, self._core) if gpu else self._core.run
        self._remember_names(column_names(data), column_names(inputs))
        lengths = [len(rows) for rows, *_ in trials]
        before = self.summary()
        if before.channels == 0:
            warn_of_shape(data, trials if like is None else [], whole=flush)
            if flush and (total := sum(lengths)) > 0 and self._options.get("rows") is None:
                self._core.expect_rows(total)
        if like is not None:
            self._core.keep_estimates_on_device(before.rows_held + sum(lengths), covariances)
        parts: list[dict[str, Array]] = []

        def feed(call: Callable[..., None], *arguments: Array) -> None:
            try:
                call(*arguments)
            finally:
                parts.append(self._core.estimates(self._options.get("predictions", False), covariances))

        def result() -> Result:
            index = None if before.rows_held else row_index(data)
            whole = gather(
                parts,
                [before.rows_held + lengths[0], *lengths[1:]],
                index,
                [np.full(before.rows_held, np.nan), *(stamps for *_, stamps in trials)],
                channels=self._names(_CHANNEL_NAMES),
                states=self._states,
                targets=self._core.target_names(),
                parameters=self._core.parameter_names(),
                percents=np.ravel(self._options.get("quantiles", ())).tolist(),
            )
            return gpu.result(self._core, whole, like) if gpu and like is not None else whole

        try:
            with reporting(progress, sum(lengths), "rows") as report:
                self._stream(trials, is_trials(data), lambda *rows: feed(run, *rows), report)
            feed(self._core.flush) if flush else feed(run, *(part[:0] for part in trials[0]))
        except BaseException as error:
            if parts:
                error.result = result()  # type: ignore[attr-defined]
            if isinstance(error, RowError):
                error.add_note("The exception's `result` has the estimates before it, and the filter can go on.")
            raise
        return result()

    def _stream(
        self,
        trials: Sequence[Trial],
        restart: bool,
        feed: Callable[[Array, Array, Array], None],
        report: Callable[[int], object],
    ) -> None:
        """In pieces of about 50 ms, between which Python sees Ctrl-C."""
        size, done = 1, 0
        for rows, drive, times in trials:
            if restart:
                self._core.start_trial()
            while count := min(size, len(rows)):
                began = time.perf_counter()
                feed(rows[:count], drive[:count], times[:count])
                size = max(1, min(4 * size, 4096, int(0.05 * count / (time.perf_counter() - began))))
                rows, drive, times, done = rows[count:], drive[count:], times[count:], done + count
                if size < len(rows) and (now := self.summary()).backend == "cuda":
                    size += -(now.steps + size) % _ROWS_BETWEEN_WAITS
                report(done)

    def _remember_names(self, channels: list[str], inputs: list[str]) -> None:
        """Frames whose columns come in another order would otherwise be filtered in silence."""
        if inputs:
            check_order(inputs, self._names(_INPUT_NAMES))
            self._core.set_note(_INPUT_NAMES, "".join(f"{name}\n" for name in inputs))
        self._core.set_columns(channels)

    def set_columns(self, names: Sequence[str]) -> None:
        """Names the columns of the arrays to come, as a frame does its own. After `start_from` they are matched so."""
        self._core.set_columns([str(name) for name in names])

    def channel_history(self) -> list[ChannelSpell]:
        """When channels were withheld or fitted anew, since this filter was made or opened."""
        return [ChannelSpell(*spell) for spell in self._core.channel_history()]

    def _names(self, note: str) -> list[str]:
        return self._core.notes().get(note, "").splitlines()

    def flush(self) -> Result:
        """Ends the warm-up early, and gives the results of the rows that were held."""
        return self.run(np.empty((0, 0)))

    def start_trial(self) -> None:
        """The next row starts a trial: the state restarts from the prior, and what was learned is kept."""
        self._core.start_trial()

    def model(self) -> Model:
        """The model with every value filled in, as learned so far."""
        return Model._wrap(self._core.model())

    def summary(self) -> Summary:
        """The totals so far, the back end that is in use, and any warnings."""
        return Summary(*self._core.summary())

    def particles(self, like: Any = None) -> Particles:
        """The filtering particles and their weights: on the GPU, as arrays of its kind, if `like` is an array there."""
        if not is_on_gpu(like):
            return Particles(*self._core.particles())
        arrays = self._core.particles_on_device(self._options.get("device", 0))
        return Particles(*(as_kind_of(like, array) for array in arrays))

    def set_particles(self, states: Data, weights: Any = ()) -> None:
        """Replaces the particles: a row for each, by default of equal weight. Any other number is resampled.

        The next row moves on from them, even if it is the first, unless a mechanism has no `time.start`.
        """
        self._core.set_particles(as_rows(states, "the states"), as_row(weights, "the weights"))

    def forecast(
        self,
        steps: int,
        inputs: Data = None,
        *,
        times: Data = None,
        paths: int = 1000,
        samples: bool = False,
        quantiles: Sequence[float] = (),
        seed: int = 0,
    ) -> Forecast:
        """Samples paths from now on, each under one draw of the dynamics. `inputs` has a row for each step.

        A filter whose rows had times takes the steps' `times`, which by default go on by the last gap.
        """
        inputs, stamps = future_columns(inputs, times, self._names(_INPUT_NAMES))
        times = stamps if self._core.has_times() else times
        states, seen, state_paths, seen_paths, state_layers, seen_layers, held, stamps = self._core.forecast(
            operator.index(steps),
            operator.index(paths),
            as_rows(inputs, "the inputs"),
            samples,
            seed,
            as_times(times),
            as_row(quantiles, "quantiles").tolist(),
        )
        if held > 0.01:
            warnings.warn(
                f"{held:.0%} of the paths ran far from the data, and were held. Check the inputs, or forecast less.",
                FilterWarning,
                stacklevel=2,
            )

        def band(moments: tuple[Array, Array, Array, Array], drawn: list[Array], layers: list[Array]) -> Band:
            return Band(*moments, np.array(drawn) if samples else None, np.stack(layers, 1) if layers else None)

        bands = band(states, state_paths, state_layers), band(seen, seen_paths, seen_layers)
        return Forecast(*bands, held, self.summary().steps, stamps if self._core.has_times() else None)

    def _constant(self, inputs: Any) -> Array:
        return np.zeros(self.summary().inputs) if inputs is None else as_row(inputs, "the inputs")

    def field(self, points: Data, inputs: Any = None) -> Field:
        """The learned dynamics from each row of `points`, under constant inputs (by default zeros)."""
        return Field(*self._core.field(as_rows(points, "the points"), self._constant(inputs)))

    def functions(self) -> list[FunctionRange]:
        """A mechanism's unknown functions."""
        return [FunctionRange(*function) for function in self._core.functions()]

    def function(self, name: str, points: Data) -> FunctionValues:
        """What has been learned of one of those, at each row of `points`."""
        return FunctionValues(*self._core.function(name, as_rows(points, "the points")))

    def tuning_curves(self, points: Data, inputs: Any = None) -> Array:
        """The mean of each channel at each row of `points`, under constant inputs (by default zeros)."""
        return self._core.tuning_curves(as_rows(points, "the points"), self._constant(inputs))

    def fixed_points(self, inputs: Any = None) -> list[FixedPoint]:
        """Those of the learned dynamics' mean, inside the region that the estimates have visited."""
        return [FixedPoint(*point) for point in self._core.fixed_points(self._constant(inputs))]

    def linearise(self, inputs: Any = None, state: Any = None) -> StateSpace:
        """The learned model about constant inputs (by default zeros) and a state (by default where it settles)."""
        at = np.empty(0) if state is None else as_row(state, "the state")
        return StateSpace(*self._core.linearise(self._constant(inputs), at))

    def score(self, data: Data, inputs: Data = None, *, first: int = 50, paths: int = 1000, seed: int = 0) -> Score:
        """Places the state by the `first` rows, and simulates the rest from their inputs. The filter is left alone."""
        for note, names in ((_CHANNEL_NAMES, column_names(data)), (_INPUT_NAMES, column_names(inputs))):
            check_order(names, self._names(note))
        options = core_options({"threads": self._options.get("threads", 0)})
        with tempfile.TemporaryDirectory() as folder:
            self.save(path := Path(folder, "filter"))
            measured, band, channels = _core.score(
                path, options, as_rows(data, "the data"), as_rows(inputs, "the inputs"), first, paths, seed
            )
        return Score(measured, Band(*band, None), *map(np.array, zip(*channels, strict=True)))

    def report(self, result: Result, path: File, title: str = "A run of svmc") -> None:
        """Writes the pictures of a run as one self-contained HTML page."""
        result = result.to_host()
        if not len(result) == len(result.mean) == len(result.sd) or result.mean.shape[1] < self.summary().dim:
            raise InputError("the result is not one of this filter's.")
        scalars = np.column_stack([result.step, result.log_evidence, result.ess])
        mean, sd = (np.nan_to_num(part[:, : self.summary().dim]) for part in (result.mean, result.sd))
        others = result.target, result.target_sd, result.target_given, result.parameter_mean, result.parameter_sd
        blocks = [scalars, mean, sd, *(np.empty((len(result), 0)) if part is None else part for part in others)]
        page = self._core.report(blocks, title, self._names(_CHANNEL_NAMES))
        Path(path).write_text(page, encoding="utf-8")

    def __getstate__(self) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            self.save(path := Path(folder, "filter"))
            options = {
                name: value
                for name, value in self._options.items()
                if name not in ("method", "particles", "ess_threshold", "stream")
            }
            return {"saved": path.read_bytes(), "options": options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "filter")).write_bytes(state["saved"])
            self._begin(_core.Filter(path, core_options(state["options"]), False), state["options"])

    def __repr__(self) -> str:
        now = self.summary()
        doing = (
            f"holding {now.rows_held} of {now.warmup} rows" if now.rows_held else f"log evidence {now.log_evidence:.6g}"
        )
        return (
            f"<Filter: {now.method}{now.backend and ' on ' + now.backend}, dim {now.dim}, {now.steps} steps, {doing}>"
        )
