"""What takes or makes whole recordings."""

from . import _core
from ._arrays import Data, as_rows, as_times, as_trials
from ._filter import Filter, core_options
from ._frames import future_columns, row_index
from ._model import File, Model
from ._progress import Progress, reporting
from ._results import Result, Simulation, gather
from ._warnings import warn_of_shape


def simulate(
    model: Model, steps: int, inputs: Data = None, *, times: Data = None, paths: int | None = None, seed: int = 0
) -> Simulation:
    """Draws states and observations from a model that leaves nothing out: one path, or so many `paths`."""
    inputs, times = future_columns(inputs, times, model._core.input_names())
    drawn = _core.simulate(
        model._meet(None, inputs)._core,
        steps,
        seed,
        as_rows(inputs, "the inputs"),
        as_times(times),
        1 if paths is None else paths,
    )
    return Simulation(*(part if paths is None else part.reshape(paths, steps, part.shape[1]) for part in drawn))


def smooth(
    model: Model,
    data: Data,
    inputs: Data = None,
    *,
    times: Data = None,
    method: str = "rts",
    covariances: bool = False,
    lag: int = 20,
    ahead: int = 0,
    particles: int | None = None,
    backend: str = "auto",
    seed: int = 0,
    threads: int = 0,
) -> Result:
    """The posterior of each state given later rows too, by rts, ffbsi, fixed-lag, svo or vsmc.

    With `ahead`, row t's `prediction` is of row t + ahead: from its mean, with no noise.
    """
    trials = as_trials(data, inputs, times)
    warn_of_shape(data, trials)
    options = core_options({"particles": particles, "backend": backend, "seed": seed, "threads": threads})
    named = model._meet(data, inputs)._core
    channels, _ = named.columns()
    columns = _core.smooth(named.for_channels(channels), trials, method, lag, ahead, options, covariances)
    lengths, stamps = [len(rows) for rows, *_ in trials], [stamps for *_, stamps in trials]
    return gather([columns], lengths, row_index(data), stamps, channels=channels, states=model.state_names())


def r_squared(data: Data, smoothed: Result, ahead: int) -> float:
    """The share of the data's variance that the predictions of `smooth(..., ahead=ahead)` explain."""
    return _core.r_squared(as_trials(data, None), as_rows(smoothed.prediction, "the predictions"), ahead)


class FixedLagSmoother:
    """Follows a particle filter, which may be learning, and gives each row's posterior once `lag` more have arrived.

    >>> smoother = FixedLagSmoother(f, lag=10)
    >>> f.step(row)
    >>> ready = smoother.take()
    """

    def __init__(self, filter: Filter, lag: int = 20, *, covariances: bool = False) -> None:
        self._filter, self._states, self._covariances = filter._core, filter._states, covariances
        self._core = _core.FixedLagSmoother(filter._core, lag)

    def _take(self, everything: bool) -> Result:
        columns = self._core.take(self._filter, everything, self._covariances)
        return gather([columns], [len(columns["mean"])], states=self._states)

    def take(self) -> Result:
        """The rows that have become ready since the last call."""
        return self._take(False)

    def finish(self) -> Result:
        """Those, and then the rest, each from the rows so far."""
        return self._take(True)


def fit(
    model: Model,
    data: Data,
    inputs: Data = None,
    *,
    times: Data = None,
    method: str = "em",
    epochs: int = 200,
    progress: Progress = None,
    history: list[float] | None = None,
    checkpoint: File | None = None,
    particles: int | None = None,
    backend: str = "auto",
    seed: int = 0,
    threads: int = 0,
) -> Model:
    """The model with every value filled in, and those that it learns fitted to the data by em, vsmc, svo or vjf.

    Each epoch's objective is appended to `history`. The model so far is written to `checkpoint` every ten seconds,
    on an interruption and at the end; fitting `Model.load(checkpoint)` resumes. The method if2 is `maximise`.
    """
    options = core_options({"particles": particles, "backend": backend, "seed": seed, "threads": threads})
    trials = as_trials(data, inputs, times)
    warn_of_shape(data, trials)
    named = model._meet(data, inputs)._core
    names = named.columns()

    def keep(so_far: _core.Model) -> None:
        if checkpoint is not None:
            Model._wrap(so_far, names).save(checkpoint)

    with reporting(progress, epochs, "epochs") as report:

        def each_epoch(epoch: int, objective: float) -> None:
            if history is not None:
                history.append(objective)
            report(epoch + 1)

        fitted = _core.fit(named.for_channels(names[0]), trials, method, epochs, options, each_epoch, keep)
    keep(fitted)
    return Model._wrap(fitted, names)
