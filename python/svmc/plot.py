"""Pictures, with matplotlib. Each function draws on the axes that it is given, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array, as_rows
from ._core import InputError
from ._filter import _CHANNEL_NAMES, Filter
from ._results import Forecast, Result, Score

try:
    import matplotlib.pyplot as plt
except ImportError:
    raise ImportError("svmc.plot needs matplotlib: pip install matplotlib") from None

__all__ = [
    "channels",
    "cloud",
    "diagnostics",
    "forecast",
    "function",
    "parameters",
    "phase_portrait",
    "score",
    "states",
    "targets",
    "tuning_curves",
]

_FILL = {"stable": "black", "saddle": "darkgrey", "unstable": "white"}
_ALL = slice(None)
_MOST = 6
_MOST_CURVES = 60
_DOTS = 2000


def _panels(axes: Any, labels: Sequence[str]) -> Any:
    if axes is None:
        _, axes = plt.subplots(len(labels), sharex=True, figsize=(9, 1 + 1.6 * len(labels)), layout="constrained")
    axes = np.ravel(axes)
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
    axes[-1].set_xlabel("step")
    return axes


def _band(panel: Any, x: Any, mean: Array, low: Array, high: Array, colour: str) -> None:
    panel.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    panel.plot(x, mean, color=colour, linewidth=1)


def _estimates(panel: Any, result: Result, i: int, last: int = 0) -> None:
    rows = slice(-last, None)
    mean, sd = result.mean[rows, i], result.sd[rows, i]
    _band(panel, result.step[rows], mean, mean - 2 * sd, mean + 2 * sd, "C0")


def states(result: Result, *, dims: Sequence[int] | None = None, truth: Any = None, axes: Any = None) -> Any:
    """The mean of each coordinate (by default the first six) with two sds about it, and `truth` dashed."""
    result = result.to_host()
    dims = range(min(result.mean.shape[1], _MOST)) if dims is None else dims
    axes = _panels(axes, [result.states[i] if result.states else f"x{i + 1}" for i in dims])
    for panel, i in zip(axes, dims, strict=True):
        _estimates(panel, result, i)
        if truth is not None:
            panel.plot(result.step, as_rows(truth, "truth")[:, i], "k--", linewidth=0.8)
    return axes


def targets(result: Result, *, truth: Any = None, rows: slice = _ALL, axes: Any = None) -> Any:
    """Each target as it was decoded, with its 90% interval, and as it was given; or as it is in `truth`."""
    result = result.to_host()
    if result.target is None or result.target_sd is None or not result.targets:
        raise InputError("the result has no targets.")
    axes = _panels(axes, result.targets)
    true = as_rows(result.target_given if truth is None else truth, "truth")
    for k, panel in enumerate(axes):
        mean, reach = result.target[rows, k], 1.645 * result.target_sd[rows, k]
        _band(panel, result.step[rows], mean, mean - reach, mean + reach, "C1")
        panel.plot(result.step[rows], true[rows, k], color="C0", linewidth=0.8)
    axes[0].legend(["90% interval", "decoded", "true"], loc="upper right", ncols=3)
    return axes


def parameters(result: Result, *, axes: Any = None) -> Any:
    """For smc2: each parameter's mean after each row, with two sds about it."""
    result = result.to_host()
    if result.parameter_mean is None or result.parameter_sd is None or not result.parameters:
        raise InputError("the result has no parameters. They come from the smc2 method.")
    axes = _panels(axes, result.parameters)
    for panel, mean, sd in zip(axes, result.parameter_mean.T, result.parameter_sd.T, strict=True):
        _band(panel, result.step, mean, mean - 2 * sd, mean + 2 * sd, "C0")
    return axes


def function(filter: Filter, name: str, *, along: int = 0, axes: Any = None) -> Any:
    """An unknown function, with two sds about it, along one argument. Any others are in the middle of their ranges."""
    ranges = {one.name: one for one in filter.functions()}
    if name not in ranges:
        raise InputError(f"the model has no function {name!r}. It has {', '.join(ranges) or 'none'}.")
    _, labels, low, high = ranges[name]
    points = np.tile((low + high) / 2, (201, 1))
    points[:, along] = np.linspace(low[along], high[along], len(points))
    value, sd = filter.function(name, points)
    if axes is None:
        _, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    _band(axes, points[:, along], value, value - 2 * sd, value + 2 * sd, "C0")
    axes.set(xlabel=labels[along], ylabel=name)
    return axes


def channels(filter: Filter, *, axes: Any = None) -> Any:
    """The history of each channel that was ever withheld or fitted anew."""
    steps, spells = filter.summary().steps, filter.channel_history()
    names, changed = dict(enumerate(filter._names(_CHANNEL_NAMES))), sorted({one.channel for one in spells})
    if axes is None:
        _, axes = plt.subplots(figsize=(9, 1.5 + 0.18 * len(changed)), layout="constrained")
    axes.hlines(range(len(changed)), 1, steps, color="C0", alpha=0.3, linewidth=5, label="in use")
    lines = np.reshape([(changed.index(one.channel), one.first, one.last or steps) for one in spells], (-1, 3))
    axes.hlines(*lines.T, color="C1", linewidth=5, label="withheld")
    refits = lines[np.array([one.refitted for one in spells], bool)]
    axes.plot(refits[:, 2], refits[:, 0], "ko", label="fitted anew")
    axes.set_yticks(range(len(changed)), [names.get(c) or f"y{c + 1}" for c in changed], fontsize="small")
    axes.set(xlabel="step", ylim=(len(changed), -1))
    axes.legend(loc="upper left", ncols=3)
    return axes


def forecast(
    ahead: Forecast,
    result: Result | None = None,
    *,
    dims: Sequence[int] | None = None,
    observations: bool = False,
    axes: Any = None,
) -> Any:
    """The mean and 90% interval of the states, after the end of `result`; or of the observations."""
    result = result and result.to_host()
    if result and ahead.step not in (None, result.step[-1]):
        raise InputError(f"the forecast follows step {ahead.step}, but the result ends at step {result.step[-1]}.")
    band = ahead.observations if observations else ahead.states
    dims = range(min(band.mean.shape[1], _MOST)) if dims is None else dims
    axes = _panels(axes, [f"{'y' if observations else 'x'}{i + 1}" for i in dims])
    steps = (result.step[-1] if result else 0) + 1 + np.arange(len(band.mean))
    for panel, i in zip(axes, dims, strict=True):
        if result and not observations:
            _estimates(panel, result, i, 2 * len(steps))
        _band(panel, steps, band.mean[:, i], band.low[:, i], band.high[:, i], "C1")
    return axes


def cloud(filter: Filter, result: Result | None = None, *, axes: Any = None) -> Any:
    """The particles over the first table that the model reads at two of the state's coordinates, with the means."""
    if not (maps := filter.model()._core.maps()):
        raise InputError("the model reads no table of two arguments at a place in its state.")
    name, values, plane, low, high = maps[0]
    if axes is None:
        _, axes = plt.subplots(figsize=(6.5, 5), layout="constrained")
    shade = axes.imshow(values.T, origin="lower", extent=(low[0], high[0], low[1], high[1]), cmap="bone")
    axes.figure.colorbar(shade, ax=axes, label=name)
    if result:
        axes.plot(*result.to_host().mean[:, plane].T, color="C0", linewidth=1)
    points, weights = filter.particles()
    shown = np.searchsorted(np.cumsum(weights), (np.arange(_DOTS) + 0.5) / _DOTS * weights.sum())
    axes.plot(*points[shown][:, plane].T, ".", color="C1", markersize=2)
    axes.set(
        **{
            f"{side}label": filter._states[i] if filter._states else f"x{i + 1}"
            for side, i in zip("xy", plane, strict=True)
        }
    )
    return axes


def diagnostics(result: Result, *, axes: Any = None) -> Any:
    """The log evidence of each step and the effective sample size, with their running means."""
    result = result.to_host()
    axes = _panels(axes, ["log evidence", "ESS"])
    window = max(1, len(result) // 50)
    for panel, values in zip(axes, (result.log_evidence, result.ess), strict=True):
        panel.plot(result.step, values, color="C0", alpha=0.25, linewidth=0.5)
        panel.plot(result.step[window - 1 :], np.convolve(values, np.ones(window) / window, "valid"), color="C0")
    axes[1].set_ylim(bottom=0)
    return axes


def _plane_grid(result: Result, dims: tuple[int, int], others: Array) -> tuple[list[int], Sequence[Array], Array]:
    """The coordinates that are drawn, a grid over where the estimates were, and its points as whole states."""
    plane = list(dims) if result.mean.shape[1] > 1 else [0]
    low, high = np.quantile(result.mean[:, plane], [0.002, 0.998], axis=0)
    margin = 0.1 * (high - low) + np.median(result.sd[:, plane], axis=0)
    grid = np.meshgrid(*np.linspace(low - margin, high + margin, 40).T)
    points = np.tile(others, (grid[0].size, 1))
    points[:, plane] = np.column_stack([side.ravel() for side in grid])
    return plane, grid, points


def tuning_curves(
    filter: Filter,
    result: Result,
    *,
    channels: Sequence[int] | None = None,
    dims: tuple[int, int] = (0, 1),
    inputs: Any = None,
    axes: Any = None,
) -> Any:
    """Each channel's mean over the state (by default the first 60), where the estimates have been.

    A title gives the range of its colours. With further coordinates, each point takes those of the nearest estimate.
    """
    result = result.to_host()
    plane, grid, points = _plane_grid(result, dims, result.mean[-1])
    visited = result.mean[:: max(1, len(result) // 2000)]
    cell = np.ptp(points[:, plane], axis=0) / len(grid[0])
    distances = np.linalg.norm((points[:, None, plane] - visited[:, plane]) / cell, axis=2)
    others = np.setdiff1d(np.arange(points.shape[1]), plane)
    points[:, others] = visited[distances.argmin(axis=1)][:, others]
    means = np.where(distances.min(axis=1, keepdims=True) < 2, filter.tuning_curves(points, inputs), np.nan)
    channels = range(min(means.shape[1], _MOST_CURVES)) if channels is None else channels
    if axes is None:
        columns = int(np.ceil(np.sqrt(1.5 * len(channels))))
        rows = -(-len(channels) // columns)
        size = (1.6 * columns, 0.4 + 1.6 * rows)
        figure, axes = plt.subplots(rows, columns, figsize=size, sharex=True, layout="constrained", squeeze=False)
        figure.supxlabel(" across, ".join(f"x{i + 1}" for i in plane) + (" up" if len(plane) > 1 else ""))
        for spare in axes.flat[len(channels) :]:
            spare.remove()
    axes = np.ravel(axes)[: len(channels)]
    names = dict(enumerate(filter._names(_CHANNEL_NAMES)))
    for panel, c in zip(axes, channels, strict=True):
        curve = means[:, c].reshape(grid[0].shape)
        title = names.get(c) or f"y{c + 1}"
        if len(plane) == 1:
            panel.plot(grid[0], curve)
        else:
            panel.pcolormesh(*grid, curve)
            panel.set(xticks=[], yticks=[])
            title += f"\n{np.nanmin(curve):.2g} to {np.nanmax(curve):.2g}"
        panel.set_title(title, fontsize="small")
    return axes


def phase_portrait(
    filter: Filter, result: Result, *, dims: tuple[int, int] = (0, 1), inputs: Any = None, axes: Any = None
) -> Any:
    """The learned flow over its uncertainty, with the fixed points and the latest path.

    Other coordinates are at their last means. A state of one coordinate gives its move against its value.
    """
    if axes is None:
        _, axes = plt.subplots(figsize=(6.5, 5), layout="constrained")
    result = result.to_host()
    plane, grid, points = _plane_grid(result, dims, result.mean[-1])
    field = filter.field(points, inputs)
    move, sd = ((values[:, plane].T.reshape(-1, *grid[0].shape)) for values in (field.next - points, field.sd))
    if len(plane) == 1:
        _band(axes, grid[0], move[0], move[0] - 2 * sd[0], move[0] + 2 * sd[0], "C0")
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set(xlabel="x1", ylabel="next x1 − x1")
    else:
        shade = axes.pcolormesh(*grid, np.hypot(*sd), cmap="Purples", alpha=0.5)
        axes.figure.colorbar(shade, ax=axes, label="sd of the next state")
        for path in np.split(result.mean[-500:, plane], np.flatnonzero(np.diff(result.trial[-500:])) + 1):
            axes.plot(*path.T, color="C0", linewidth=0.7)
        axes.streamplot(*grid, *move, color="dimgrey", linewidth=0.7, arrowsize=0.8)
        axes.set(xlabel=f"x{dims[0] + 1}", ylabel=f"x{dims[1] + 1}")
    fixed = filter.fixed_points(inputs)
    for stability, fill in _FILL.items():
        if found := [[*point.state[plane], 0][:2] for point in fixed if point.stability == stability]:
            axes.scatter(*np.transpose(found), s=70, color=fill, edgecolor="black", zorder=3, label=stability)
    if fixed:
        axes.legend(loc="upper right")
    return axes


def score(scored: Score, *, channel: int = 0, axes: Any = None) -> Any:
    """Simulated against measured output, and under it the residuals' correlations with themselves and each input."""
    correlations, band = scored.correlations[channel], scored.simulated
    if axes is None:
        places: Any = [[0] * len(correlations), list(range(1, len(correlations) + 1))]
        axes = list(plt.figure(figsize=(9, 5), layout="constrained").subplot_mosaic(places).values())
    top, *below = axes
    rows = np.arange(1, len(scored.measured) + 1)
    top.plot(rows, scored.measured[:, channel], color="C0", linewidth=1)
    _band(top, rows, band.mean[:, channel], band.low[:, channel], band.high[:, channel], "C1")
    top.set(xlabel="rows simulated", ylabel=f"y{channel + 1}", title=f"a fit of {scored.fit[channel]:.1f}%")
    top.legend(["measured", "90% interval", "simulated"])
    for which, (panel, values) in enumerate(zip(below, correlations, strict=True)):
        panel.axhspan(-scored.chance[channel], scored.chance[channel], color="C0", alpha=0.2)
        panel.vlines(range(len(values)), 0, values, color="C1")
        panel.set(xlabel="lag", ylabel=f"residuals with input {which}" if which else "residuals with themselves")
    return axes
