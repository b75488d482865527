"""What sknr.torch and sknr.jax share: the solver and its derivatives, as steps on NumPy arrays.

A step is a pure function, so a backward pass gets all that it needs as arrays, which the framework
keeps and frees. For a value those are its gradients. For a plan they are the potentials, from which
the coupling is put together again without a solve.

Arrays go by name, and "dx" is a tangent of x or a gradient by it. Before its own axes, each array
of a step has the same number of leading ones. They broadcast, and together count the members.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core, _stacks
from .._batch import Batch, divergence_batch, solve_batch, warn_of_members
from .._options import keywords
from .._problem import Shape, metric_name
from .._progress import Display
from .._types import Array, Metric
from .._values import Gradient
from . import packing
from .plan_tangent import plan_tangent
from .totals import Named, Rescaling, with_equal_totals

ARGUMENTS = tuple(_stacks.AXES)
# The last axes of each array.
AXES = _stacks.AXES | {"value": (), "plan": ("n", "m")}
AXES |= {"d" + name: axes for name, axes in AXES.items()}
AXES |= {"f": ("n",), "g": ("m",), "solution": ("packed",)}
MEANINGS = {"B": "members", "n": "sources", "m": "targets", "d": "coordinates"}

Work = Callable[["Step", Named], Mapping[str, NDArray[Any]]]

# A plan is as far off as its marginals, and gradcheck divides that by its step of 1e-6. So by
# default it is solved to this, or as near as doubles get, which takes a Newton step or two more.
PLAN_TOLERANCE = "1e-12"

FIRST_ORDER_ONLY = "sknr has first derivatives only: its gradients cannot be differentiated again"


@dataclass(frozen=True)
class Settings:
    """The keywords of a call. They can be hashed, so that JAX knows a call that it has compiled."""

    options: tuple[tuple[str, str], ...]
    metric: Metric | None
    quiet: bool
    normalize: bool
    balanced: bool

    @classmethod
    def of(cls, options: Mapping[str, Any], metric: Metric | None, quiet: bool) -> Self:
        texts = keywords(options)
        normalize = bool(options.get("normalize"))
        _core.Task.describe(None, {}, metric_name(metric), texts)  # It refuses bad values.
        balanced = all(float(rho) == math.inf for rho in texts.get("rho", "inf").split(","))
        return cls(tuple(texts.items()), metric, quiet, normalize, balanced)

    def problems(self, arrays: Named) -> dict[str, Any]:
        """The arguments of solve_batch that are not options."""
        given: dict[str, Any] = {name: arrays.get(name) for name in ARGUMENTS}
        if self.balanced and not self.normalize and "a" in arrays and "b" in arrays:
            given["a"], given["b"] = with_equal_totals(arrays["a"], arrays["b"])
        return given | {"metric": self.metric}

    def arguments(self, arrays: Named) -> dict[str, Any]:
        return self.problems(arrays) | dict(self.options) | {"quiet": self.quiet}

    def stacks(self, arrays: Named) -> _stacks.Stacks:
        return _stacks.gather_stacks(**self.problems(arrays), keywords=dict(self.options))

    def rescaling(self, arrays: Named, a: Array, b: Array) -> Rescaling:
        given = {side: arrays[side] for side in "ab" if side in arrays}
        return Rescaling(given, {"a": a, "b": b}, self.normalize, self.balanced)


@dataclass(frozen=True)
class Step:
    work: Work
    settings: Settings
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def __repr__(self) -> str:
        return f"{self.work.__name__}({', '.join(self.inputs)}) -> {', '.join(self.outputs)}"

    def leading(self, shapes: Sequence[Shape]) -> Shape:
        count = len(shapes[0]) - len(AXES[self.inputs[0]])
        return np.broadcast_shapes(*(shape[:count] for shape in shapes))

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        leading = self.leading(shapes)
        sizes: dict[str, int] = {}
        for name, shape in zip(self.inputs, shapes, strict=True):
            sizes.update(zip(AXES[name], shape[len(leading) :], strict=True))
        sizes["packed"] = packing.packed_length(sizes["n"], sizes["m"])
        return [(*leading, *(sizes[axis] for axis in AXES[name])) for name in self.outputs]

    def __call__(self, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
        """The outputs are in float64, apart from a solution."""
        shapes = [array.shape for array in arrays]
        leading = self.leading(shapes)
        wanted = dict(zip(self.outputs, self.output_shapes(shapes), strict=True))
        if 0 in leading:
            return [np.zeros(shape) for shape in wanted.values()]
        stacks = (as_stack(array, leading) for array in arrays)
        try:
            found = self.work(self, dict(zip(self.inputs, stacks, strict=True)))
        except ValueError as error:
            if leading:
                raise
            raise ValueError(str(error).replace("member 0: ", "")) from None
        return [np.require(found[name], None, ("C", "W")).reshape(wanted[name]) for name in wanted]

    def with_gradients(self, names: Iterable[str]) -> Self:
        """Of a value."""
        return replace(self, outputs=("value", *("d" + name for name in names)))

    def tangent(self, names: Iterable[str]) -> Self:
        """Of a plan: from its inputs, its solution and the tangents of `names`, to its own."""
        inputs = (*self.inputs, "solution", *("d" + name for name in names))
        return replace(self, work=plan_jvp, inputs=inputs, outputs=("dplan",))

    def transposed(self) -> Self:
        """Of a tangent: the plan's cotangent takes the place of the tangents, and gives theirs."""
        fixed = self.inputs.index("solution") + 1
        inputs = (*self.inputs[:fixed], "dplan")
        return replace(self, work=plan_vjp, inputs=inputs, outputs=self.inputs[fixed:])


def first_step(work: Work, settings: Settings, names: Iterable[str]) -> Step:
    """The step of `objective`, `divergence` or `plan`."""
    return Step(work, settings, tuple(names), ("plan", "solution") if work is plan else ("value",))


def as_stack(array: NDArray[Any], leading: Shape) -> NDArray[Any]:
    """With one leading axis, which has each member, or one for all."""
    own = array.shape[len(leading) :]
    if math.prod(array.shape[: len(leading)]) == 1:
        stack = array.reshape(1, *own)
    else:
        stack = np.broadcast_to(array, (*leading, *own)).reshape(math.prod(leading), *own)
    return np.ascontiguousarray(stack, np.int32 if array.dtype == np.int32 else np.float64)


def given_arrays(**arrays: Any) -> dict[str, Any]:
    given = {name: array for name, array in arrays.items() if array is not None}
    if given.keys() - {"a", "b"} not in ({"x", "y"}, {"cost"}):
        choice = ", or a matrix as cost=" if "cost" in arrays else ""
        raise ValueError("give the points x and y" + choice)
    return given


def aligned(arrays: Mapping[str, Any]) -> list[Any]:
    """A framework's arrays as a step takes them: if one has a batch axis, all have."""
    sizes: dict[str, tuple[int, str]] = {}
    whole = {}
    for name, given in arrays.items():
        array = whole[name] = given[:, None] if name in ("x", "y") and given.ndim == 1 else given
        own, shape = AXES[name], tuple(given.shape)
        if array.ndim - len(own) not in (0, 1):
            axes = ", ".join(own)
            raise ValueError(f"{name}: expected the shape ({axes}) or (B, {axes}), not {shape}")
        for axis, size in zip(("B", *own)[-array.ndim :], array.shape, strict=True):
            if (axis, size) == ("B", 1):
                continue
            known, other = sizes.setdefault(axis, (size, name))
            if size != known:
                what = f"{size} {MEANINGS[axis]}"
                raise ValueError(f"{name}: the shape {shape} has {what}, but {other} has {known}")
    single = {name for name, array in whole.items() if array.ndim == len(AXES[name])}
    shared = single if len(single) < len(whole) else ()
    return [array[None] if name in shared else array for name, array in whole.items()]


def solution_in(arrays: Named) -> Named:
    n, m = arrays["cost"].shape[1:] if "cost" in arrays else (arrays[s].shape[1] for s in "xy")
    return packing.unpack(arrays["solution"], max(map(len, arrays.values())), n, m)


def by_given(found: Gradient, rescaling: Rescaling) -> Named:
    slopes = {"x": found.x, "y": found.y} | rescaling.gradients({"a": found.a, "b": found.b})
    return {"d" + name: slope for name, slope in slopes.items()}


def objective(step: Step, arrays: Named) -> Named:
    batch = solve_batch(**step.settings.arguments(arrays))
    found = {"value": batch.objective, "f": batch.f, "g": batch.g}
    if "dcost" in step.outputs:
        found["dcost"] = batch.plan()
    if step.outputs - found.keys():
        found |= by_given(batch.gradient(), step.settings.rescaling(arrays, batch.a, batch.b))
    return found


def divergence(step: Step, arrays: Named) -> Named:
    """Its potentials are those of the cross term less those of each side against itself."""
    arguments = step.settings.arguments(arrays)
    del arguments["cost"]
    terms = divergence_batch(**arguments)
    cross, source, target = terms.cross, terms.source_self, terms.target_self
    found = {"value": terms.value, "f": cross.f - source.f, "g": cross.g - target.g}
    if step.outputs - found.keys():
        found |= by_given(terms.gradient(), step.settings.rescaling(arrays, cross.a, cross.b))
    return found


def plan(step: Step, arrays: Named) -> dict[str, NDArray[Any]]:
    """It warns only above the tolerance of `solve`."""
    stacks = step.settings.stacks(arrays)
    *_, tolerance = stacks.describe().settings()
    task = replace(stacks, keywords={"tol": PLAN_TOLERANCE} | stacks.keywords).describe()
    with Display(step.settings.quiet, None) as display:
        batch = Batch(stacks, _core.solve_batch(task, stacks.count, stacks.arrays, display))
    if (failed := ~(batch.converged | (batch.marginal_error <= tolerance))).any():
        warn_of_members(failed, batch[int(failed.argmax())].summary.message)
    return {"plan": batch.plan(), "solution": packing.pack(batch)}


def plan_vjp(step: Step, arrays: Named) -> Named:
    solved = solution_in(arrays)
    batch = packing.restore(step.settings.stacks(arrays), solved)
    product = batch.vjp(np.broadcast_to(arrays["dplan"], batch.shape))
    found = by_given(product, step.settings.rescaling(arrays, solved["a"], solved["b"]))
    if "dcost" in step.outputs:
        found["dcost"] = product.cost()
    return found


def plan_jvp(step: Step, arrays: Named) -> Named:
    solved = solution_in(arrays)
    given: Named = {name: arrays[name] for name in ("x", "y", "cost") if name in arrays}
    changes = {name: arrays["d" + name] for name in ARGUMENTS if "d" + name in arrays}
    rescaling = step.settings.rescaling(arrays, solved["a"], solved["b"])
    changes |= rescaling.tangents({side: changes[side] for side in "ab" if side in changes})
    return {"dplan": plan_tangent(given, solved, changes, metric_name(step.settings.metric))}


def directional(names: Iterable[str], gradients: Iterable[Any], tangents: Iterable[Any]) -> Any:
    """A value's tangent, Σ ⟨gradient, tangent⟩, from a framework's arrays."""
    return sum(
        (gradient * tangent).sum(tuple(range(-len(AXES[name]), 0)))
        for name, gradient, tangent in zip(names, gradients, tangents, strict=True)
    )
