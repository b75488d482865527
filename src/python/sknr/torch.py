"""The objective, the divergence and the plan of PyTorch tensors: `pip install 'sknr[torch]'`.

Each has first derivatives by every tensor, in reverse and in forward mode. A tensor may have a
leading batch axis, and one without it is shared by the members. The solver runs on the CPU in
float64; results have the inputs' dtype and device.

The options are those of `sknr.solve`, and are constants: derivatives hold ε and ρ fixed, also where
the default ε or a `scale` took them from the cost.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._autograd import steps as _steps
from ._inputs import real_array
from ._types import Metric, Options

try:
    import torch
    from torch import Tensor
except ImportError as error:
    raise ImportError("sknr.torch needs PyTorch: pip install 'sknr[torch]'") from error

from ._autograd import torch_rules as _rules

__all__ = ["SamplesLoss", "divergence", "objective", "plan"]


def _constant(name: str, option: Any) -> Any:
    if isinstance(option, tuple | list):
        return [_constant(name, item) for item in option]
    if not isinstance(option, Tensor):
        return option
    if option.requires_grad:
        raise TypeError(f"{name} must be a constant: there is no gradient by it")
    return option.tolist()


def _alike(given: Mapping[str, Any]) -> dict[str, Tensor]:
    """In the dtype that the tensors among them promote to, on the first one's device."""
    tensors = {name: array for name, array in given.items() if isinstance(array, Tensor)}
    for name, tensor in tensors.items():
        if tensor.is_complex() or tensor.layout != torch.strided:
            found = tensor.dtype if tensor.is_complex() else tensor.layout
            raise ValueError(f"{name}: expected a dense tensor of real numbers, not {found}")
    others = {
        name: torch.from_numpy(np.array(real_array(name, array)))
        for name, array in given.items()
        if name not in tensors
    }
    deciding = list((tensors or others).values())
    floats = [tensor.dtype for tensor in deciding if tensor.is_floating_point()]
    dtype = reduce(torch.promote_types, floats or [torch.get_default_dtype()])
    return {name: (tensors | others)[name].to(deciding[0].device, dtype) for name in given}


def _prepare(
    work: _steps.Work,
    given: Mapping[str, Any],
    metric: Metric | None,
    quiet: bool,
    options: Mapping[str, Any],
) -> tuple[_steps.Step, list[Tensor]]:
    constants = {name: _constant(name, option) for name, option in options.items()}
    settings = _rules.uncompiled(_steps.Settings.of, constants, metric, quiet)
    tensors = _rules.uncompiled(_alike, given)
    return _steps.first_step(work, settings, given), _steps.aligned(tensors)


def objective(
    x: Tensor | ArrayLike | None = None,
    y: Tensor | ArrayLike | None = None,
    a: Tensor | ArrayLike | None = None,
    b: Tensor | ArrayLike | None = None,
    *,
    cost: Tensor | ArrayLike | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The least ⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b): a scalar, or (B,).

    The points are (n, d) and (m, d), their weights (n,) and (m,), and a `cost` instead is (n, m).
    """
    given = _steps.given_arrays(x=x, y=y, cost=cost, a=a, b=b)
    step, inputs = _prepare(_steps.objective, given, metric, quiet, options)
    return _rules.value(step, *inputs)


def divergence(
    x: Tensor | ArrayLike,
    y: Tensor | ArrayLike,
    a: Tensor | ArrayLike | None = None,
    b: Tensor | ArrayLike | None = None,
    *,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The debiased Sinkhorn divergence, which is 0 between equal clouds: a scalar, or (B,)."""
    given = _steps.given_arrays(x=x, y=y, a=a, b=b)
    step, inputs = _prepare(_steps.divergence, given, metric, quiet, options)
    return _rules.value(step, *inputs)


def plan(
    x: Tensor | ArrayLike | None = None,
    y: Tensor | ArrayLike | None = None,
    a: Tensor | ArrayLike | None = None,
    b: Tensor | ArrayLike | None = None,
    *,
    cost: Tensor | ArrayLike | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The P that attains `objective`: (n, m), or (B, n, m)."""
    given = _steps.given_arrays(x=x, y=y, cost=cost, a=a, b=b)
    step, inputs = _prepare(_steps.plan, given, metric, quiet, options)
    return _rules.plan(step, *inputs)


class SamplesLoss(torch.nn.Module):  # type: ignore[misc, unused-ignore]
    """GeomLoss's Sinkhorn loss, solved to a tolerance: `loss(x, y)` or `loss(a, x, b, y)`.

    Args:
        p: The cost is |x − y|ᵖ / p, for p = 1 or 2.
        blur, reach: ε = blurᵖ and ρ = reachᵖ. Without a reach, the problem is balanced.
        debias: Subtracts half of each cloud's loss against itself.
        potentials: Returns the two potentials instead of the loss. They have no gradients.
        verbose: Shows the progress of a long solve.
        diameter, scaling, truncate, cluster_scale, backend: These tune GeomLoss's approximation,
            and do not change the answer here.
        loss, cost, kernel: Only their defaults are accepted.
        options: Those of `sknr.solve` that steer the solver, such as `tol` and `threads`.
    """

    def __init__(
        self,
        loss: str = "sinkhorn",
        p: int = 2,
        blur: float = 0.05,
        reach: float | None = None,
        diameter: float | None = None,
        scaling: float = 0.5,
        truncate: float | None = 5,
        cost: None = None,
        kernel: None = None,
        cluster_scale: float | None = None,
        debias: bool = True,
        potentials: bool = False,
        verbose: bool = False,
        backend: str = "auto",
        **options: Unpack[Options],
    ) -> None:
        super().__init__()
        if loss != "sinkhorn":
            raise ValueError(f"loss: sknr has only 'sinkhorn', not {loss!r}")
        if cost is not None:
            raise ValueError("cost: sknr has only |x − y|ᵖ / p; objective(cost=) takes any matrix")
        if kernel is not None:
            raise ValueError(
                "kernel: it belongs to the kernel losses, and sknr has only 'sinkhorn'"
            )
        if backend not in ("auto", "tensorized", "online", "multiscale"):
            raise ValueError(f"backend: expected one of GeomLoss's, not {backend!r}")
        for name in sorted(options.keys() & {"epsilon", "rho", "scale", "normalize"}):
            raise TypeError(f"{name}: SamplesLoss takes its problem from p, blur and reach")
        self.p, self.blur, self.reach = p, blur, reach
        self.debias, self.potentials = debias, potentials
        self.verbose, self.backend, self.options = verbose, backend, options
        _steps.Settings.of({**options, **self._problem()}, None, True)

    def _problem(self) -> dict[str, float]:
        """Our cost is p times GeomLoss's, and so are ε, ρ, the value and the potentials."""
        if self.p not in (1, 2):
            raise ValueError(f"p: expected 1 or 2, not {self.p!r}")
        blur = _constant("blur", self.blur)
        reach = np.inf if self.reach is None else _constant("reach", self.reach)
        for name, length in ("blur", blur), ("reach", reach):
            if not length > 0:
                raise ValueError(f"{name}: expected a positive length, not {length}")
        return {"epsilon": self.p * blur**self.p, "rho": self.p * reach**self.p}

    def forward(self, *arguments: Any) -> Any:
        """Takes (x, y), (a, x, b, y), or those with GeomLoss's cluster labels, which it ignores."""
        given = _measures(arguments)
        problem = self._problem()
        work = _steps.divergence if self.debias else _steps.objective
        metric: Metric = "sqeuclidean" if self.p == 2 else "euclidean"
        step, inputs = _prepare(work, given, metric, not self.verbose, {**self.options, **problem})
        if self.potentials:
            found = _rules.Potentials.run(replace(step, outputs=("f", "g")), *inputs)
            # GeomLoss gives a single problem's potentials a batch axis, except in this back end.
            is_flat = self.backend == "multiscale" or len(arguments) == 6
            return tuple((one if is_flat or one.ndim == 2 else one[None]) / self.p for one in found)
        value = _rules.value(step, *inputs)
        if not self.debias and "a" in given:
            # GeomLoss has the constant ε (Σa + Σb) / 2 where KL(P | a⊗b) has ε Σa Σb.
            of_a, of_b = (weights.sum(-1) for weights in inputs[2:])
            value = value + problem["epsilon"] * ((of_a + of_b) / 2 - of_a * of_b)
        return value / self.p


def _measures(arguments: tuple[Any, ...]) -> dict[str, Any]:
    """From GeomLoss's call forms, in which weights may be columns."""
    match arguments:
        case (x, y):
            return {"x": x, "y": y}
        case (a, x, b, y) | (_, a, x, _, b, y):
            a, b = (
                weights[..., 0] if weights.shape == (*points.shape[:-1], 1) else weights
                for weights, points in ((a, x), (b, y))
            )
            return {"x": x, "y": y, "a": a, "b": b}
    raise ValueError(f"expected (x, y) or (a, x, b, y), not {len(arguments)} arguments")
