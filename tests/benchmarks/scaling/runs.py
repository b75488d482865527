"""Runs of sknr bench, and the file that keeps them."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from race.runs import MPI_ENVIRONMENT

ROOT = Path(__file__).resolve().parents[3]
# Beside the cases' names: the annulus at a fixed size a rank, and a problem of no size to speak of.
WEAK, IDLE = "weak", "idle"


@dataclass(frozen=True)
class Run:
    case: str
    ranks: int
    estimated: bool
    row: dict[str, str]  # Of the table of sknr bench.

    def __getitem__(self, column: str) -> float:
        return float(self.row[column])

    @property
    def key(self) -> tuple[str, int, bool]:
        return self.case, self.ranks, self.estimated

    @property
    def seconds(self) -> float:
        return self["critical_path_seconds" if self.estimated else "total_seconds"]


def bench(command: Path, case: str, ranks: int, estimated: bool, arguments: list[str]) -> Run:
    """Raises CalledProcessError unless the solve converges."""
    mpirun = ["mpirun", "-n", str(ranks)]
    environment = os.environ | MPI_ENVIRONMENT | {"OMP_NUM_THREADS": "1"}
    if estimated:
        arguments = [*arguments, "--critical-path"]
        lines = (ROOT / "cmake/mpirun.env").read_text().splitlines()
        environment |= dict(line.split("=", 1) for line in lines if line and line[0] != "#")
    elif ranks > 1:
        environment |= {
            "OMPI_MCA_hwloc_base_use_hwthreads_as_cpus": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":hwtcpus",
        }
    print(*mpirun, "sknr bench", *arguments, file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "row.csv")
        words = [*mpirun, str(command), "bench", *arguments, "--quiet", "--csv", str(table)]
        subprocess.run(
            words, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True
        )
        (row,) = csv.DictReader(table.read_text().splitlines())
    return Run(case, ranks, estimated, row)


@dataclass
class Runs:
    every: list[Run]

    @staticmethod
    def load(path: Path) -> "Runs":
        return Runs([Run(**run) for run in json.loads(path.read_text())] if path.exists() else [])

    def save(self, path: Path) -> None:
        path.write_text(json.dumps([asdict(run) for run in self.every], indent=1))

    def forget(self, case: str, ranks: int, estimated: bool) -> None:
        self.every = [run for run in self.every if run.key != (case, ranks, estimated)]

    def cases(self) -> list[str]:
        return list(dict.fromkeys(run.case for run in self.every if run.case not in (WEAK, IDLE)))

    def fastest(self, case: str, estimated: bool = True) -> dict[int, Run]:
        """By rising rank count."""
        runs = [run for run in self.every if (run.case, run.estimated) == (case, estimated)]
        return {run.ranks: run for run in sorted(runs, key=lambda run: (run.ranks, -run.seconds))}

    def speedups(self, case: str, estimated: bool = True) -> dict[int, float]:
        """Over one rank; nothing without a run on one."""
        runs = self.fastest(case, estimated)
        return {ranks: runs[1].seconds / run.seconds for ranks, run in runs.items() if 1 in runs}

    def memory(self, run: Run) -> float:
        """The largest rank's peak, in bytes, beyond that of an idle rank in a job as large."""
        return run["peak_memory_bytes"] - self.fastest(IDLE)[run.ranks]["peak_memory_bytes"]
