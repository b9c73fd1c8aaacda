"""The parts of a model. Each field is the model key of the same name (docs/model.md), and None leaves it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from numpy.typing import ArrayLike

Numbers = ArrayLike | None


@dataclass(kw_only=True, repr=False)
class Part:
    _chooses: ClassVar[dict[str, str]]
    learn: Sequence[str] | None = None
    """The given values that are only a start."""

    def _given(self) -> dict[str, Any]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}

    def _keys(self) -> dict[str, Any]:
        return self._chooses | self._given()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self._given().items())})"


@dataclass(kw_only=True, repr=False)
class Dynamics(Part):
    noise: Numbers = None
    degrees: int | None = None
    """Of Student's t noise, in place of Gaussian. A GP cannot have it."""


@dataclass(kw_only=True, repr=False)
class GP(Dynamics):
    """x + a sparse Gaussian process of the state and the inputs, in each particle."""

    _chooses: ClassVar = {"kind": "gp"}
    inducing: Numbers | Mapping[str, ArrayLike] = None
    kernel: str | None = None
    kernel_weights: Numbers = None
    kernel_variance: Numbers = None
    length_scale: Numbers = None
    alpha: float | None = None
    period: Numbers = None
    trend_variance: float | None = None
    diffusion: Numbers = None
    diffusion_every: int | None = None


@dataclass(kw_only=True, repr=False)
class Linear(Dynamics):
    """A·x + B·u + offset."""

    _chooses: ClassVar = {"kind": "linear"}
    A: Numbers = None
    B: Numbers = None
    offset: Numbers = None


@dataclass(kw_only=True, repr=False)
class RNN(Dynamics):
    """x + rate·(−x + gain·W·tanh x + B·u + offset)."""

    _chooses: ClassVar = {"kind": "rnn"}
    W: Numbers = None
    B: Numbers = None
    offset: Numbers = None
    gain: float | None = None
    rate: float | None = None


@dataclass(kw_only=True, repr=False)
class MLP(Dynamics):
    """x + a network of the state and the inputs."""

    _chooses: ClassVar = {"kind": "mlp"}
    hidden: Sequence[int] | None = None
    activation: str | None = None


@dataclass(kw_only=True, repr=False)
class RBF(Dynamics):
    """(1 − leak)·x + W·φ(x) + B·(u ⊗ φ(x)), with radial basis functions φ."""

    _chooses: ClassVar = {"kind": "rbf"}
    basis: str | None = None
    leak: float | None = None
    centres: Numbers = None
    widths: Numbers = None
    length_scale: Numbers = None
    W: Numbers = None
    B: Numbers = None
    offset: Numbers = None


@dataclass(kw_only=True, repr=False)
class Formula(Dynamics):
    """A formula for each coordinate of the next state, such as "a * sin(x1) + u1"."""

    _chooses: ClassVar = {"kind": "formula"}
    next: Sequence[str]
    parameters: Mapping[str, float] | None = None


@dataclass(kw_only=True, repr=False)
class Emission(Part):
    """η is C·x + D·u + offset, a network if `hidden` is given, `mean`'s formulas, or tuning curves if `kind="rbf"`."""

    kind: str | None = None
    C: Numbers = None
    D: Numbers = None
    offset: Numbers = None
    centres: Numbers = None
    widths: Numbers = None
    length_scale: Numbers = None
    W: Numbers = None
    hidden: Sequence[int] | None = None
    activation: str | None = None
    mean: Sequence[str] | None = None
    parameters: Mapping[str, float] | None = None

    def _keys(self) -> dict[str, Any]:
        return ({} if self.hidden is None else {"kind": "mlp"}) | super()._keys()


@dataclass(kw_only=True, repr=False)
class Gaussian(Emission):
    """η plus Gaussian noise of that variance."""

    _chooses: ClassVar = {"family": "gaussian"}
    noise: Numbers = None


@dataclass(kw_only=True, repr=False)
class StudentT(Emission):
    """η plus heavy-tailed noise."""

    _chooses: ClassVar = {"family": "student_t"}
    scale: Numbers = None
    degrees: float | None = None


@dataclass(kw_only=True, repr=False)
class Poisson(Emission):
    """Counts at the rate exp η."""

    _chooses: ClassVar = {"family": "poisson"}


@dataclass(kw_only=True, repr=False)
class Bernoulli(Emission):
    """0 or 1, with the chance logistic η."""

    _chooses: ClassVar = {"family": "bernoulli"}


@dataclass(kw_only=True, repr=False)
class Binomial(Emission):
    """The successes in so many trials, each with the chance logistic η."""

    _chooses: ClassVar = {"family": "binomial"}
    trials: ArrayLike


@dataclass(kw_only=True, repr=False)
class NegativeBinomial(Emission):
    """Counts of mean μ = exp η and variance μ + μ² / size."""

    _chooses: ClassVar = {"family": "negative_binomial"}
    size: Numbers = None


@dataclass(kw_only=True, repr=False)
class Mixed(Emission):
    """A family for each channel: a list, or a dict by patterns of the columns' names such as "cell*"."""

    _chooses: ClassVar = {}
    family: Sequence[str] | Mapping[str, str]
    noise: Numbers = None
    scale: Numbers = None
    degrees: float | None = None
    size: Numbers = None
    trials: Numbers = None
