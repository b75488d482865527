"""The rules of sknr.torch and sknr.jax take a step that solves. This one knows its answer."""

from typing import Any

from .._autograd.packing import pack
from .._autograd.steps import Settings, Step
from .._coupling import Coupling


def known_step(
    coupling: Coupling, keywords: dict[str, Any], inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> Step:
    """For the plan or the objective of `coupling`, which was solved with `keywords`."""

    def work(step: Step, _: object) -> dict[str, Any]:
        if "plan" in step.outputs:
            return {"plan": coupling.plan(), "solution": pack(coupling)}
        found = {"d" + name: slope for name, slope in vars(coupling.gradient()).items()}
        if "dcost" in step.outputs:
            found["dcost"] = coupling.plan()
        return found | {"value": coupling.objective}

    options = {name: option for name, option in keywords.items() if name != "metric"}
    return Step(work, Settings.of(options, keywords.get("metric"), quiet=True), inputs, outputs)
