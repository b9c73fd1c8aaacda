"""Streaming Variational Monte Carlo: infers a hidden state while it learns the model, one row at a time.

>>> f = svmc.Filter(svmc.Model())
>>> result = f.run(counts)  # or f.step(row), as rows arrive
>>> svmc.plot.phase_portrait(f, result)
"""

import importlib
from typing import TYPE_CHECKING

from . import _core
from ._bank import Bank, scan
from ._bench import Timing, bench
from ._core import DeviceError, Estimate, InputError, NoFitError, RowError
from ._files import SpikeCounts, bin_spikes, read
from ._filter import Filter, Options
from ._many import Run, RunManyError, run_many
from ._model import Model
from ._nwb import read_nwb, split_trials
from ._offline import FixedLagSmoother, fit, r_squared, simulate, smooth
from ._parameters import Draws, Maxima, maximise, sample
from ._parts import (
    GP,
    MLP,
    RBF,
    RNN,
    Bernoulli,
    Binomial,
    Formula,
    Gaussian,
    Linear,
    Mixed,
    NegativeBinomial,
    Poisson,
    StudentT,
)
from ._results import (
    Backend,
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
    Simulation,
    StateSpace,
    Summary,
)
from ._warnings import FilterWarning

__version__ = _core.version()
__all__ = [
    "GP",
    "MLP",
    "RBF",
    "RNN",
    "Backend",
    "Band",
    "Bank",
    "Bernoulli",
    "Binomial",
    "ChannelSpell",
    "DeviceError",
    "Draws",
    "Estimate",
    "Field",
    "Filter",
    "FilterWarning",
    "FixedLagSmoother",
    "FixedPoint",
    "Forecast",
    "Formula",
    "FunctionRange",
    "FunctionValues",
    "Gaussian",
    "InputError",
    "Linear",
    "Maxima",
    "Mixed",
    "Model",
    "NegativeBinomial",
    "NoFitError",
    "Options",
    "Particles",
    "Poisson",
    "Result",
    "RowError",
    "Run",
    "RunManyError",
    "Score",
    "Simulation",
    "SpikeCounts",
    "StateSpace",
    "StudentT",
    "Summary",
    "Timing",
    "backends",
    "bench",
    "bin_spikes",
    "fit",
    "maximise",
    "r_squared",
    "read",
    "read_nwb",
    "run_many",
    "sample",
    "scan",
    "simulate",
    "smooth",
    "split_trials",
]


def backends() -> list[Backend]:
    """Each back end, with what it runs on or why it cannot run."""
    return [Backend(*backend) for backend in _core.backends()]


# Tracebacks and pickles then use the public names, which will last.
for _name in __all__:
    globals()[_name].__module__ = __name__

if TYPE_CHECKING:
    from . import plot as plot
else:

    def __getattr__(name: str) -> object:
        if name == "plot":  # on first use, since matplotlib is optional and slow to load
            return importlib.import_module(".plot", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
