"""Times a filter's rows on this machine."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from . import _core
from ._core import InputError
from ._filter import core_options
from ._model import File, Model


class Timing(NamedTuple):
    """One model, on one back end, with one number of particles. The fields are the columns of `svmc bench`."""

    model: str
    backend: str
    particles: int
    microseconds: float
    """A warm row of `run`."""
    particle_steps_per_second: float
    over_reference: float
    """Times as fast as the reference; NaN if that was not timed at this size."""
    bandwidth_share: float
    """The rate at which a GPU moves the bytes that no filter can avoid, over that of a plain copy. NaN on the CPU."""
    step_microseconds: float
    """A warm row that is waited for, as in a closed loop."""
    start_seconds: float
    compile_seconds: float


def bench(
    model: Model | str | Mapping[str, Model] | None = None,
    *,
    particles: float | Iterable[float] = (),
    backend: str = "auto",
    seconds: float = 120,
    report: File | None = None,
    seed: int = 0,
    threads: int = 0,
    device: int = 0,
) -> list[Timing]:
    """Times warm rows of a model that leaves nothing out, on rows simulated from it.

    >>> pandas.DataFrame(svmc.bench("gp", particles=[1000, 100_000]))

    `model` may also be a dict of them by name, or one of bootstrap, guided, gp, learning and mechanism; by default it
    is all five. The `particles` are by default powers of ten from 1,000, as far as memory and about
    `seconds` allow. Each usable back end is timed, or the `backend` that is named, and the reference beside it.
    `report` is an HTML file to draw them in.
    """
    built_in = dict(_core.bench_models())
    if isinstance(model, str) and model not in built_in:
        raise InputError(f"there is no model {model!r}, but {', '.join(built_in)}. For a file, use Model.load.")
    if model is None or isinstance(model, str):
        models = [pair for pair in built_in.items() if model in (None, pair[0])]
    else:
        models = [(name, one._core) for name, one in ({"model": model} if isinstance(model, Model) else model).items()]
    timings: list[Timing] = []
    sizes = [round(size) for size in (particles if isinstance(particles, Iterable) else [particles])]
    options = core_options({"backend": backend, "seed": seed, "threads": threads, "device": device})
    page = _core.bench(models, sizes, seconds, options, lambda fields: timings.append(Timing(*fields)))
    if report is not None:
        Path(report).write_text(page, encoding="utf-8")
    return timings
