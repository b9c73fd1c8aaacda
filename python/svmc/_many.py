"""Many independent runs, on any executor."""

import fcntl
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np

from . import _core
from ._arrays import Array, Data, as_trials, is_trials
from ._bank import Bank
from ._filter import Filter, Options, core_options
from ._frames import is_frame
from ._model import Keys, Model
from ._progress import Progress, reporting
from ._results import Result, Summary, gather
from ._warnings import FilterWarning, warn_of_shape

_COLLAPSED_ESS = 3  # above any that a filter warns of
_ROWS_AT_ONCE = 512  # between which Python sees Ctrl-C


@dataclass(frozen=True)
class Run:
    """One recording (by its index), filtered under one setting and one seed. `model` is as it was learned."""

    recording: int
    setting: Keys
    seed: int
    result: Result
    summary: Summary
    model: Model


class RunManyError(RuntimeError):
    """Some runs failed. `runs` has every run in order, with its exception in the place of each that failed."""

    runs: list[Run | BaseException]


@contextmanager
def least_busy(devices: Sequence[int]) -> Iterator[int]:
    """Workers on a machine share its GPUs out by locking files, which the system frees if a worker dies."""
    folder = Path(tempfile.gettempdir(), f"svmc-gpus-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    for rank in itertools.count():
        for device in devices:
            with (folder / f"{device}-{rank}").open("a") as slot:
                try:
                    fcntl.flock(slot, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    continue
                yield device
                return


def _run_one(model: Model, data: Data, inputs: Data, options: Options) -> tuple[Result, Summary, Model]:
    may_use_gpu = options.get("backend", "auto") in ("auto", "cuda") and "device" not in options
    if may_use_gpu and len(devices := _core.gpus()) > 1:
        with least_busy(devices) as device:
            return _run_one(model, data, inputs, options | {"device": device})
    running = Filter(model, **options)
    return running.run(data, inputs, progress=False), running.summary(), running.model()


def run_many(
    model: Model,
    recordings: Sequence[Data],
    inputs: Sequence[Data] | None = None,
    *,
    settings: Iterable[Keys] = ({},),
    seeds: Iterable[int] | None = None,
    executor: Any = None,
    progress: Progress = None,
    **options: Unpack[Options],
) -> list[Run]:
    """Filters every recording under every setting (a dict of model keys) with every seed, in that order.

    `executor` is a concurrent.futures executor or a Dask client. Each run then takes one thread, and the GPU that
    is least busy. The results are those of serial runs, bit for bit. A failed run does not stop the rest: at the end
    a RunManyError holds them all. With no executor, runs on arrays under one setting share a `Bank`.
    """
    core_options(options)
    if not isinstance(recordings, list | tuple) and not is_trials(recordings):
        raise _core.InputError("recordings must be a list. For one recording, pass [data].")
    if inputs is not None and len(inputs) != len(recordings):
        raise _core.InputError(f"there are {len(recordings)} recordings, but inputs for {len(inputs)}.")
    settings = list(settings)
    models = {id(setting): model.replace(setting) for setting in settings}
    labels = list(
        itertools.product(range(len(recordings)), settings, [options.get("seed", 0)] if seeds is None else seeds)
    )
    if executor is not None:
        options.setdefault("threads", 1)
    jobs = [
        (models[id(setting)], recordings[i], None if inputs is None else inputs[i], options | {"seed": seed})
        for i, setting, seed in labels
    ]
    with reporting(progress, len(jobs), "runs") as report:
        outcomes = {}
        for index, outcome in _serially(jobs) if executor is None else _spread(jobs, executor):
            outcomes[index] = outcome if isinstance(outcome, BaseException) else Run(*labels[index], *outcome)
            report(len(outcomes))
    runs = [outcomes[index] for index in range(len(jobs))]
    if failures := [run for run in runs if isinstance(run, BaseException)]:
        error = RunManyError(
            f"{len(failures)} of {len(runs)} runs failed; the rest are in `runs`. The first: {failures[0]}"
        )
        error.runs = runs
        raise error from failures[0]
    return cast(list[Run], runs)


def _suits_bank(data: Data, inputs: Data, options: Options) -> bool:
    """A bank has no names to check, and no trials of its own."""
    plain = type(data) is np.ndarray and not is_trials(data) and not is_frame(inputs)
    return plain and not any(options.get(name) for name in ("decode", "targets", "live"))


def _can_share_bank(job: Any, other: Any) -> bool:
    return job[0] is other[0] and _suits_bank(*other[1:])


def _in_one_bank(jobs: Sequence[Any]) -> list[tuple[Result, Summary, Model] | None]:
    """None for a run that fails or must choose its structure, and for a mechanism's that may have a warning."""
    if len(jobs) < 2:
        return [None] * len(jobs)
    models, tables, inputs, options = zip(*jobs, strict=True)
    parts: list[list[dict[str, Array]]] = [[] for _ in jobs]
    try:
        trials = [as_trials(*pair)[0] for pair in zip(tables, inputs, strict=True)]
        longest = max(len(table) for table in tables)
        seeds = [own["seed"] for own in options]
        bank = Bank(models[0], seeds=seeds, estimates=True, **({"rows": longest} | options[0]))
        for first in [*range(0, longest, _ROWS_AT_ONCE), None]:
            if first is None:
                bank._core.flush()
            else:
                rows = slice(first, first + _ROWS_AT_ONCE)
                bank._core.feed([(y[rows], u[rows], times[rows]) for y, u, times in trials])
            for k, own in enumerate(parts):
                own.append(bank._core.estimates(k))
    except _core.InputError:
        return [None] * len(jobs)

    def run(k: int) -> tuple[Result, Summary, Model] | None:
        result, summary = gather(parts[k], [len(tables[k])], states=bank._states), bank.summary(k)
        doubtful = models[0]._core.is_mechanism() and (summary.warnings or (result.ess < _COLLAPSED_ESS).any())
        if doubtful or np.isinf(bank.log_evidence()[k]):
            return None
        warn_of_shape(tables[k], [trials[k]], whole=True)
        for text in summary.warnings:
            warnings.warn(text, FilterWarning, stacklevel=2)
        return result, summary, bank.model(k)

    return [run(k) for k in range(len(jobs))]


def _serially(jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    done: dict[int, Any] = {}
    for index, job in enumerate(jobs):
        if index not in done:
            later = range(index, len(jobs) if _suits_bank(*job[1:]) else index)
            alike = [i for i in later if _can_share_bank(job, jobs[i])]
            done |= zip(alike, _in_one_bank([jobs[i] for i in alike]), strict=True)
        try:
            yield index, done.get(index) or _run_one(*job)
        except Exception as error:
            yield index, error


def _spread(jobs: Sequence[Any], executor: Any) -> Iterator[tuple[int, Any]]:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    futures = {executor.submit(_run_one, *job): index for index, job in enumerate(jobs)}
    try:
        for future in as_completed(futures):
            if future.cancelled():
                yield futures[future], CancelledError("the run was cancelled.")
            else:
                yield futures[future], future.exception() or future.result()
    finally:
        for future in futures:
            future.cancel()
