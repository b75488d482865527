"""Where a coupling's plan comes from: a solve, a result folder, or a pickle."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from . import _core
from ._inputs import frozen
from ._options import keywords
from ._order import Axis
from ._problem import Problem, Side
from ._ranks import from_each, handle
from ._types import Array, Comm, StrPath


@dataclass(frozen=True)
class Solved:
    """A coupling in the library, with its problem. A cost from a file is not in `problem`."""

    problem: Problem
    task: _core.Task
    coupling: _core.Coupling

    def whole_problem(self) -> Problem:
        if self.task.cost_file() is None:
            return self.problem
        return replace(self.problem, cost=self.task.read_cost())

    def for_pickle(self, is_gromov: bool) -> "Unpickled":
        parts = _core.gromov_parts(self.coupling) if is_gromov else None
        return Unpickled(self.whole_problem(), self.coupling.as_start().modes(), parts)

    def save(
        self, folder: StrPath, spectrum: _core.Spectrum | None, inputs: bool, origin: "Origin"
    ) -> list[str]:
        """Returns a line for each file that was in the way."""
        kept = self.problem if inputs else Problem(Side(), Side())
        file = self.task.cost_file() if inputs else None
        if file and isinstance(origin, Path) and origin.resolve() in file.resolve().parents:
            kept = self.whole_problem()
        labels = self.problem.source.texts(), self.problem.target.texts()
        return self.task.save(
            folder, self.coupling, spectrum, kept.arrays(), kept.sparse_cost, labels, bool(inputs)
        )


@dataclass(frozen=True)
class Unpickled:
    """All that the library needs beside the potentials. It is not started until they are used."""

    problem: Problem
    modes: Array
    gromov_parts: dict[str, Array] | None = None

    def restore(self, result: _core.Coupling | _core.StoredResult) -> Solved:
        assert isinstance(result, _core.StoredResult)
        for side in (self.problem.source, self.problem.target):
            if side.points is not None:
                frozen(side.points)
        if self.gromov_parts is not None:
            task = self.problem.describe(None)
            return Solved(self.problem, task, _core.restore_gromov(task, result, self.gromov_parts))
        task = self.problem.to_task(None)
        return Solved(self.problem, task, task.restore(result, self.modes))


Origin: TypeAlias = Solved | Unpickled | Path


def open_folder(folder: Path, comm: Comm | None) -> Solved:
    task, coupling, labels = _core.open_result(handle(comm), folder)
    source, target = (
        Side(
            None if points is None else frozen(points),
            weights if any(from_each(comm, len(weights))) else None,
            Axis(*rows),
            Axis(*columns),
            part,
            reduced,
            tuple(shape.tolist()),
        )
        for points, weights, (rows, columns, part, reduced, shape) in zip(
            coupling.points() or (None, None), task.weights(), labels, strict=True
        )
    )
    metric, normalize, tol = task.settings()
    texts = keywords({"normalize": normalize, "tol": tol})
    return Solved(Problem(source, target, None, metric, texts), task, coupling)
