"""Many filters of one model, which advance together."""

import warnings
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from . import _core
from ._arrays import Array, Data, as_array, as_trials
from ._core import InputError
from ._filter import Options, core_options
from ._frames import column_names
from ._model import Model
from ._results import Result, Summary, gather
from ._warnings import FilterWarning


def _table(parameters: Any) -> tuple[list[str], Array]:
    """From a dict of columns or a data frame. One value stands for a whole column."""
    if names := column_names(parameters):
        return names, as_array(parameters, "the parameters")
    if not parameters:
        return [], np.empty((0, 0))
    columns = [np.ravel(as_array(values, name)) for name, values in parameters.items()]
    if len({len(column) for column in columns} - {1}) > 1:
        raise InputError("the parameters differ in their numbers of values.")
    return list(parameters), np.column_stack(np.broadcast_arrays(*columns))


class Bank:
    """Filters of one model, each with its own values, seed or data. They may learn.

    >>> bank = Bank(model, {"beta": np.linspace(1, 5, 100)}, particles=2000)
    >>> bank.run(counts, times=days).sum(axis=1)

    `parameters` is a dict or a data frame, with a value for each filter. Its names are the model's parameters, or
    numeric keys such as "learning.rate". The seeds are by default `seed`, and one more for each later filter.
    `devices` are GPUs to divide the filters among. The other keywords are those of `Options`.
    """

    def __init__(
        self,
        model: Model,
        parameters: Any = None,
        *,
        seeds: Sequence[int] = (),
        devices: Sequence[int] = (),
        estimates: bool = False,
        **options: Unpack[Options],
    ) -> None:
        names, values = _table(parameters)
        self._core = _core.Bank(
            model._core, names, values, [int(s) for s in seeds], core_options(options), list(devices), estimates
        )
        self._warned, self._states = 0, model.state_names()

    def run(self, data: Data, inputs: Data = None, *, times: Data = None) -> Array:
        """Filters more rows: one table for all the filters, or a list with one for each.

        It gives a row of log evidences for each filter. One that no particle fits has -inf, and the rest go on.
        """
        evidences = self._core.run(as_trials(data, inputs, times))
        self._pass_on_warnings()
        return evidences

    def _pass_on_warnings(self) -> None:
        said = self.summary().warnings
        for text in said[self._warned :]:
            warnings.warn(text, FilterWarning, stacklevel=3)
        self._warned = len(said)

    def result(self, filter: int) -> Result:
        """One filter's rows in the last `run`, as far as it got, if the bank was made with `estimates=True`."""
        columns = self._core.estimates(filter)
        return gather([columns], [len(columns["mean"])], states=self._states)

    def start_trial(self) -> None:
        """Each filter's next row starts a trial."""
        self._core.start_trial()

    def log_evidence(self) -> Array:
        """Each filter's total so far."""
        return self._core.log_evidence()

    def means(self) -> Array:
        """The mean of each filter's state after its last row."""
        return self._core.means()

    def summary(self, filter: int | None = None) -> Summary:
        """One filter's, or else the bank's, whose `log_evidence` is the largest of the totals."""
        return Summary(*(self._core.summary() if filter is None else self._core.summary_of(filter)))

    def model(self, filter: int) -> Model:
        """One filter's, with its own values and all that it has learned."""
        return Model._wrap(self._core.model(filter))


def _scan_share(model: Model, trials: Any, parameters: Any, seeds: range, devices: Any, options: Options) -> Array:
    bank = Bank(model, parameters, seeds=seeds, devices=devices, **options)
    for trial in trials:
        bank.start_trial()
        bank._core.feed([trial])
    bank._core.flush()
    bank._pass_on_warnings()
    return bank.log_evidence()


def scan(
    model: Model,
    data: Data,
    parameters: Any,
    inputs: Data = None,
    *,
    times: Data = None,
    executor: Any = None,
    shares: int = 16,
    devices: Sequence[int] = (),
    **options: Unpack[Options],
) -> Array:
    """The log evidence of the data, or of a list of trials, at each row of `parameters`.

    `executor` is a concurrent.futures executor or a Dask client, which is given so many `shares` of the rows. However
    they are divided the results are the same, on one back end and instruction set.
    """
    trials = as_trials(data, inputs, times)
    model = model._meet(data, inputs)
    names, values = _table(parameters)
    if not len(values):
        raise InputError("there are no values of any parameter.")
    if executor is not None:
        options.setdefault("threads", 1)
    seed = options.get("seed", 0)
    options.setdefault("rows", sum(len(rows) for rows, *_ in trials))
    parts = np.array_split(np.arange(len(values)), 1 if executor is None else min(shares, len(values)))
    jobs = [
        (
            model,
            trials,
            dict(zip(names, values[part].T, strict=True)),
            range(seed + int(part[0]), seed + int(part[-1]) + 1),
            devices,
            options,
        )
        for part in parts
    ]
    if executor is None:
        return _scan_share(*jobs[0])
    futures = [executor.submit(_scan_share, *job) for job in jobs]
    return np.concatenate([future.result() for future in futures])
