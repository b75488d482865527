"""sknr.pot's results as PyTorch tensors."""

from functools import reduce
from typing import Any

import numpy as np
import torch

from .._autograd import torch_rules
from .._inputs import real_array
from ._arrays import Arrays


class Refusing(torch.autograd.Function):  # type: ignore[misc, unused-ignore]
    @staticmethod
    def forward(ctx: Any, message: str, value: Any, *inputs: Any) -> Any:
        ctx.message = message
        return value.clone()

    @staticmethod
    def backward(ctx: Any, *_: Any) -> Any:
        raise NotImplementedError(ctx.message)

    jvp = backward


class TorchArrays(Arrays):
    """In the dtype that the tensors promote to, on the first one's device."""

    xp = torch
    rules = torch_rules

    def __init__(self, tensors: list[Any]) -> None:
        if torch._C._are_functorch_transforms_active():
            raise TypeError("sknr.pot cannot run under torch.func; sknr.torch's functions can")
        floats = [tensor.dtype for tensor in tensors if tensor.is_floating_point()]
        self.dtype = reduce(torch.promote_types, floats or [torch.get_default_dtype()])
        self.device = tensors[0].device

    def tracks(self, value: Any) -> bool:
        return isinstance(value, torch.Tensor) and torch_rules.is_tracked(value)

    def detach(self, value: Any) -> Any:
        return value.detach() if isinstance(value, torch.Tensor) else value

    def plain(self, value: Any) -> Any:
        if not isinstance(value, torch.Tensor):
            return value
        host = value.detach().cpu()
        return (host.double() if host.is_floating_point() else host).numpy()

    def operand(self, name: str, value: Any) -> Any:
        tensor = value if isinstance(value, torch.Tensor) else torch.tensor(real_array(name, value))
        return tensor.to(self.device, torch.promote_types(self.dtype, torch.float32))

    def result(self, value: Any) -> Any:
        if not isinstance(value, torch.Tensor):
            value = torch.from_numpy(np.require(value, np.float64, "W"))
        return value.to(self.device, self.dtype)

    def refusing(self, value: Any, inputs: list[Any], message: str) -> Any:
        return Refusing.apply(message, value, *inputs)  # type: ignore[no-untyped-call, unused-ignore]
