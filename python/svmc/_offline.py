"""What takes or makes whole recordings."""

from . import _core
from ._arrays import Data, as_rows, as_trials
from ._model import Model
from ._progress import Progress, reporting
from ._results import Result, Simulation, gather


def simulate(model: Model, steps: int, inputs: Data = None, *, seed: int = 0) -> Simulation:
    """Draws states and observations from a model that leaves nothing out."""
    return Simulation(*_core.simulate(model._core, steps, seed, as_rows(inputs, "the inputs")))


def smooth(model: Model, data: Data, inputs: Data = None, *, method: str = "rts", covariances: bool = False) -> Result:
    """The posterior of each state given all of its trial."""
    trials = as_trials(data, inputs)
    return gather([_core.smooth(model._core, trials, method, covariances)], [len(rows) for rows, _ in trials])


def fit(
    model: Model, data: Data, inputs: Data = None, *, method: str = "em", epochs: int = 200, progress: Progress = None
) -> Model:
    """The model with every value filled in, and those that it learns fitted to the data."""
    with reporting(progress, epochs, "epochs") as report:

        def each_epoch(epoch: int, _: float) -> None:
            report(epoch)

        return Model._wrap(_core.fit(model._core, as_trials(data, inputs), method, epochs, each_epoch))
