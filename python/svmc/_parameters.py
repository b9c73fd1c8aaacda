"""Inference for the [parameters] that have a range or a prior: maximum likelihood, profiles and posteriors."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Unpack

from . import _core
from ._arrays import Array, Data, as_row, as_trials
from ._filter import Filter, Options, core_options
from ._frames import column_names
from ._model import Columns, File, Model
from ._progress import Progress, reporting
from ._results import Brief
from ._warnings import FilterWarning


@dataclass(frozen=True, repr=False, eq=False)
class Maxima(Brief):
    """A row for each start, the best first; or for a profile the best at each held value."""

    names: list[str]
    values: Array
    log_evidence: Array
    """Estimated afresh at those values."""
    standard_error: Array
    traces: Array
    """A column for each iteration: the perturbed filter's log evidence."""
    model: Model
    """At the best of all."""


@dataclass(frozen=True, repr=False, eq=False)
class Draws(Brief):
    """`values` is chains by draws by parameters, and `r_hat` and `ess` have an entry for each parameter."""

    names: list[str]
    values: Array
    log_evidence: Array
    r_hat: Array
    ess: Array
    acceptance: float
    evidence_sd: float
    """Of a filter's log evidence at the posterior's median, which more particles lower."""
    model: Model
    """At that median."""

    def to_filter(self, data: Data, inputs: Data = None, *, times: Data = None, **options: Unpack[Options]) -> Filter:
        """An smc2 filter of these draws, at the end of the data that gave them. Its forecasts carry their doubt."""
        values = self.values.reshape(-1, len(self.names))
        trials = as_trials(data, inputs, times)
        return Filter._of(_core.Filter(self.model._core, values, trials, core_options(options)), options)

    def to_arviz(self) -> Any:
        """The posterior, with the log evidence among its sample statistics."""
        import arviz

        groups = {
            "posterior": {name: self.values[:, :, i] for i, name in enumerate(self.names)},
            "sample_stats": {"log_evidence": self.log_evidence},
        }
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


@contextmanager
def _iterations(progress: Progress) -> Iterator[Callable[[int, int], None]]:
    """The total is known only once the job has begun."""
    with ExitStack() as stack:
        reports: list[Callable[[int], object]] = []

        def tell(done: int, total: int) -> None:
            if not reports:
                reports.append(stack.enter_context(reporting(progress, total, "iterations")))
            reports[0](done)

        yield tell


def _finish(model: _core.Model, columns: Columns, said: list[str], page: str, report: File | None) -> Model:
    for text in said:
        warnings.warn(text, FilterWarning, stacklevel=3)
    if report is not None:
        _core.replace_file(report, page)
    return Model._wrap(model, columns)


def maximise(
    model: Model,
    data: Data,
    inputs: Data = None,
    *,
    times: Data = None,
    starts: int = 16,
    iterations: int = 200,
    held: str = "",
    at: Data = (),
    fix: str | Sequence[str] = (),
    checkpoint: File | None = None,
    report: File | None = None,
    progress: Progress = None,
    devices: Sequence[int] = (),
    **options: Unpack[Options],
) -> Maxima:
    """Maximum likelihood by iterated filtering (IF2), from the model's values and from starts across the priors.

    The parameters in `fix` keep their values. For a profile, the parameter `held` is held `at` each of some values in
    turn. The job is saved to `checkpoint` as it goes and on Ctrl-C, and the same call goes on from there. `report` is a
    page of its pictures.
    """
    model = model._meet(data, inputs)._with({"learning.fix": fix or None})
    columns = model._core.columns()
    with _iterations(progress) as tell:
        job = (
            core_options(options),
            list(devices),
            tell,
            os.fspath(checkpoint or ""),
            "Maximum likelihood" if report else "",
        )
        names, values, evidence, error, traces, best, said, page = _core.maximise(
            model._core,
            as_trials(data, inputs, times),
            starts,
            iterations,
            held,
            as_row(at, "at"),
            *job,
            column_names(data),
        )
    return Maxima(names, values, evidence, error, traces, _finish(best, columns, said, page, report))


def sample(
    model: Model,
    data: Data,
    inputs: Data = None,
    *,
    times: Data = None,
    draws: int = 4000,
    chains: int = 4,
    warmup: int | None = None,
    fix: str | Sequence[str] = (),
    checkpoint: File | None = None,
    report: File | None = None,
    progress: Progress = None,
    devices: Sequence[int] = (),
    **options: Unpack[Options],
) -> Draws:
    """The posterior of the parameters, by particle MCMC.

    `draws` are in all, rounded up to as many for each chain, after each one's `warmup`. The rest is as in `maximise`.
    """
    model = model._meet(data, inputs)._with({"learning.fix": fix or None})
    columns = model._core.columns()
    draws += -draws % max(chains, 1)
    with _iterations(progress) as tell:
        job = core_options(options), list(devices), tell, os.fspath(checkpoint or ""), "The posterior" if report else ""
        names, values, evidence, r_hat, ess, acceptance, noise, median, said, page = _core.sample(
            model._core, as_trials(data, inputs, times), draws, chains, warmup, *job, column_names(data)
        )
    values, evidence = values.reshape(chains, -1, len(names)), evidence.reshape(chains, -1)
    return Draws(names, values, evidence, r_hat, ess, acceptance, noise, _finish(median, columns, said, page, report))
