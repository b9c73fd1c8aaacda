"""A model as a set of keys."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from os import PathLike, fspath
from typing import Any

import numpy as np

from . import _core
from ._arrays import as_array
from ._frames import check_order, column_names
from ._parts import Dynamics, Emission, Numbers, Part

Keys = Mapping[str, Any]
File = str | PathLike[str]
Columns = tuple[list[str], list[str]]
"""The names of the channels and of the inputs that a model was learned from; none if those had none."""


def _flatten(tree: Keys, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Part | Mapping):
            yield from _flatten(value._keys() if isinstance(value, Part) else value, f"{prefix}{key}.")
        elif key == "covariates" and isinstance(value, list | tuple):
            yield from _flatten({str(number): table for number, table in enumerate(value, 1)}, f"{key}.")
        elif value is not None:
            yield prefix + key, value


def _is_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list | tuple) and all(isinstance(item, str) for item in value))


class Model:
    """A state-space model. What it gives is fixed; what it leaves out is started from the data and learned.

    With no `dim`, and no matrix to tell it, its structure is chosen from the data too.

    >>> model = Model(dim=2, emission=Poisson())
    >>> model["filter.resampling"] = "stratified"

    `mean` and `variance` are the first state's prior, and `fit` learns those that `learn` names. Each further
    argument is a table of the model file, as a part or a dict.
    `model[key]` reads or sets any key of docs/model.md.
    """

    def __init__(
        self,
        dim: int | None = None,
        *,
        dynamics: Dynamics | Keys | None = None,
        emission: Emission | Keys | None = None,
        lags: int | None = None,
        mean: Numbers = None,
        variance: Numbers = None,
        learn: Sequence[str] | None = None,
        **tables: Keys | Sequence[Keys],
    ) -> None:
        self._core = _core.Model()
        state = {"dim": dim, "lags": lags, "mean": mean, "variance": variance, "learn": learn}
        self._update({"state": state, "dynamics": dynamics, "emission": emission})
        self._update(tables)

    @classmethod
    def _wrap(cls, core: _core.Model, columns: Columns | None = None) -> "Model":
        model = cls()
        model._core = core
        if columns is not None:
            core.set_columns(*columns)
        return model

    @classmethod
    def load(cls, path: File) -> "Model":
        """Reads a model file."""
        return cls._wrap(_core.Model.load(path))

    @classmethod
    def parse(cls, toml: str) -> "Model":
        """Reads the text of a model file."""
        return cls._wrap(_core.Model.parse(toml))

    def _meet(self, data: Any, inputs: Any) -> "Model":
        """A copy that knows the names of those columns. It refuses them in another order than it learned from."""
        channels, driving = column_names(data), column_names(inputs)
        known = self._core.columns()
        check_order(channels, known[0])
        check_order(driving, known[1])
        return self._wrap(_core.Model(self._core), (channels or known[0], driving or known[1]))

    def _update(self, keys: Keys) -> None:
        for key, value in _flatten(keys):
            if isinstance(value, PathLike):
                self._core.set_text(key, json.dumps(fspath(value), ensure_ascii=False))
            elif isinstance(value, date | np.datetime64):
                self._core.set_text(key, json.dumps(str(value)))
            elif _is_text(value):
                self._core.set_text(key, json.dumps(value, ensure_ascii=False))
            elif (numbers := as_array(value, key)).ndim == 2:
                self._core.set_matrix(key, numbers)
            else:
                self._core.set_text(key, repr(numbers.tolist()))

    def replace(self, keys: Keys) -> "Model":
        """A copy with those keys set."""
        copy = self._with(keys)
        copy._core.check_new_parameters(self._core)
        return copy

    def _with(self, keys: Keys) -> "Model":
        copy = self._wrap(_core.Model(self._core))
        copy._update(keys)
        return copy

    def state_names(self) -> list[str]:
        """One for each coordinate, as "S" or an array's "S_3", if it has `state.names`; or else none."""
        return self._core.state_names()

    def to_dict(self) -> dict[str, Any]:
        """Every value that is given, by dotted key. Vectors and matrices are arrays."""
        return {
            key: np.array(value, dtype=np.float64) if isinstance(value, list) and not _is_text(value) else value
            for key, value in _flatten(json.loads(self._core.to_json()))
        }

    def to_toml(self) -> str:
        """A model file that reads back as this model, exactly."""
        return self._core.to_toml()

    def save(self, path: File) -> None:
        """Writes the model file. The path holds its old contents until the new are whole."""
        _core.replace_file(path, self.to_toml())

    def __getitem__(self, key: str) -> Any:
        keys = self.to_dict()
        return keys[f"{key}.value" if f"{key}.value" in keys else key]

    def __setitem__(self, key: str, value: Any) -> None:
        self._core = self._with({key: value})._core

    def __contains__(self, key: str) -> bool:
        return not {key, f"{key}.value"}.isdisjoint(self.to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._core.to_json() == other._core.to_json()

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.parse, (self.to_toml(),)

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            return f"<{' × '.join(map(str, value.shape))} array>" if isinstance(value, np.ndarray) else repr(value)

        return f"Model({', '.join(f'{key}={brief(value)}' for key, value in self.to_dict().items())})"
