"""Steps as PyTorch functions, with the derivatives of values and plans.

A derivative is itself the result of a function that refuses to be differentiated. Otherwise PyTorch
would take it for a constant, and a second derivative for zero.
"""

# mypy: allow-untyped-calls

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.autograd import forward_ad

from .steps import AXES, FIRST_ORDER_ONLY, Step, directional

Tensors = tuple[Tensor, ...]
Result = TypeVar("Result")


def uncompiled(function: Callable[..., Result], *arguments: Any) -> Result:
    """torch.compile would trace the NumPy in it. Its decorator takes seconds to import."""
    if "torch._dynamo" in sys.modules:
        function = torch.compiler.disable(function)
    return function(*arguments)


class Final(torch.autograd.Function):  # type: ignore[misc, unused-ignore]
    """A function whose derivatives are refused."""

    refusal = FIRST_ORDER_ONLY

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @classmethod
    def backward(cls, ctx: Any, *cotangents: Any) -> Any:
        raise NotImplementedError(cls.refusal)

    @classmethod
    def jvp(cls, ctx: Any, *tangents: Any) -> Any:
        raise NotImplementedError(cls.refusal)


class Derived(Final):
    """Its first argument, marked as depending on the others."""

    generate_vmap_rule = True

    @staticmethod
    def forward(derivative: Tensor, *inputs: Tensor) -> Tensor:
        return derivative.clone()


class Run(Final):
    @staticmethod
    def forward(step: Step, *inputs: Tensor) -> Tensors:
        on_host = (tensor.detach().cpu() for tensor in inputs)
        found = step(*((t.double() if t.is_floating_point() else t).numpy() for t in on_host))
        dtypes = (torch.int32 if name == "solution" else inputs[0].dtype for name in step.outputs)
        return tuple(
            torch.from_numpy(array).to(dtype).to(inputs[0].device)
            for array, dtype in zip(found, dtypes, strict=True)
        )

    @classmethod
    def vmap(cls, info: Any, axes: Sequence[int | None], step: Step, *inputs: Tensor) -> Any:
        """The mapped axis becomes one more leading axis."""
        moved = (
            tensor[None] if axis is None else tensor.movedim(axis, 0)
            for tensor, axis in zip(inputs, axes[1:], strict=True)
        )
        return cls.run(step, *moved), 0

    @classmethod
    def run(cls, step: Step, *inputs: Tensor) -> Tensors:
        return tuple(uncompiled(cls.apply, step, *inputs))


class Potentials(Run):
    refusal = "potentials=True gives no gradients: detach the potentials, or differentiate the loss"


class Differentiable(Run):
    """Its first output is the result, and the others are kept for that one's derivatives."""

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.step, *tensors = inputs
        ctx.set_materialize_grads(False)
        ctx.mark_non_differentiable(*output[1:])
        ctx.save_for_backward(*tensors, *output[1:])
        ctx.save_for_forward(*tensors, *output[1:])

    @classmethod
    def backward(cls, ctx: Any, *cotangents: Any) -> Any:
        step: Step = ctx.step
        needs = zip(step.inputs, ctx.needs_input_grad[1:], strict=True)
        names = [name for name, needed in needs if needed]
        gradients = {}
        if cotangents[0] is not None:
            found = cls.gradients(step, ctx.saved_tensors, names, cotangents[0])
            gradients = dict(zip(names, found, strict=True))
        # PyTorch sums the gradient of a shared tensor over the members.
        return None, *map(gradients.get, step.inputs)

    @classmethod
    def jvp(cls, ctx: Any, *tangents: Any) -> Any:
        step: Step = ctx.step
        named = zip(step.inputs, tangents[1:], strict=True)
        changes = {name: tangent for name, tangent in named if tangent is not None}
        return cls.tangent(step, ctx.saved_tensors, changes), *[None] * len(step.outputs[1:])

    @classmethod
    def gradients(cls, step: Step, saved: Tensors, names: list[str], cotangent: Tensor) -> Tensors:
        raise NotImplementedError

    @classmethod
    def tangent(cls, step: Step, saved: Tensors, changes: dict[str, Tensor]) -> Tensor:
        raise NotImplementedError


class Value(Differentiable):
    @staticmethod
    def slopes(step: Step, saved: Tensors, names: Sequence[str]) -> list[Tensor]:
        kept = dict(zip(step.inputs + step.outputs[1:], saved, strict=True))
        inputs = saved[: len(step.inputs)]
        return [Derived.apply(kept["d" + name], *inputs) for name in names]

    @classmethod
    def gradients(cls, step: Step, saved: Tensors, names: list[str], cotangent: Tensor) -> Tensors:
        return tuple(
            cotangent.reshape(*cotangent.shape, *[1] * len(AXES[name])) * slope
            for name, slope in zip(names, cls.slopes(step, saved, names), strict=True)
        )

    @classmethod
    def tangent(cls, step: Step, saved: Tensors, changes: dict[str, Tensor]) -> Tensor:
        slopes = cls.slopes(step, saved, list(changes))
        found: Tensor = directional(changes, slopes, changes.values())
        return found


class Plan(Differentiable):
    @classmethod
    def gradients(cls, step: Step, saved: Tensors, names: list[str], cotangent: Tensor) -> Tensors:
        return Run.run(step.tangent(names).transposed(), *saved, cotangent)

    @classmethod
    def tangent(cls, step: Step, saved: Tensors, changes: dict[str, Tensor]) -> Tensor:
        return Run.run(step.tangent(changes), *saved, *changes.values())[0]


def is_tracked(tensor: Tensor) -> bool:
    """Whether a derivative by it may be asked for. Under torch.func, a tensor may not show it."""
    return (
        torch._C._are_functorch_transforms_active()
        or (tensor.requires_grad and torch.is_grad_enabled())
        or forward_ad.unpack_dual(tensor).tangent is not None
    )


def value(step: Step, *inputs: Tensor) -> Tensor:
    names = (name for name, tensor in zip(step.inputs, inputs, strict=True) if is_tracked(tensor))
    return Value.run(step.with_gradients(names), *inputs)[0]


def plan(step: Step, *inputs: Tensor) -> Tensor:
    return Plan.run(step, *inputs)[0]
