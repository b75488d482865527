"""Times one solve through the C interface and through the command, turn and turn about."""

import argparse
import json
import os
import random
import statistics
import struct
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DIMENSION = 10


def write_points(path: Path, count: int, mean: float) -> None:
    """Writes seeded Gaussian points as a dense PETSc binary matrix with 32-bit indices."""
    generator = random.Random(path.name)
    values = [generator.gauss(mean, 1) for _ in range(count * DIMENSION)]
    matrix_class, dense_format = 1211216, -1
    path.write_bytes(
        struct.pack(f">4i{len(values)}d", matrix_class, count, DIMENSION, dense_format, *values)
    )


def mpirun(ranks: int, *command: str | Path) -> str:
    lines = (ROOT / "cmake/mpirun.env").read_text().splitlines()
    environment = dict(line.split("=", 1) for line in lines if line[:1].isupper()) | os.environ
    arguments = ["mpirun", "-n", str(ranks), *map(str, command)]
    return subprocess.check_output(arguments, env=environment, text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=8000, help="on each side")
    parser.add_argument("--epsilon", default="0.2")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    options = parser.parse_args()

    runs: dict[str, list[tuple[float, int]]] = {"command": [], "C interface": []}
    with tempfile.TemporaryDirectory() as folder:
        x, y, out = (Path(folder, name) for name in ("x.petsc", "y.petsc", "result"))
        write_points(x, options.points, 0)
        write_points(y, options.points, 0.5)
        command = [options.build / "bin/sknr", "solve", "--quiet", "--out", out]
        command += ["--source", x, "--target", y, "--epsilon", options.epsilon]
        program = [options.build / "bin/time_c_interface", "-source", x, "-target", y]
        program += ["-sknr_epsilon", options.epsilon]
        for _ in range(options.repeats):
            mpirun(options.ranks, *command)
            summary = json.loads((out / "summary.json").read_text())
            runs["command"].append((summary["seconds"]["solve"], summary["passes"]))
            seconds, passes = mpirun(options.ranks, *program).split()
            runs["C interface"].append((float(seconds), int(passes)))

    medians = {}
    for name, results in runs.items():
        times = [result[0] for result in results]
        medians[name] = statistics.median(times)
        print(
            f"{name:12} median {medians[name]:.3f} s, from {min(times):.3f} to {max(times):.3f},"
            f" {results[0][1]} passes"
        )
    print(f"C interface over command: {medians['C interface'] / medians['command']:.3f}")


if __name__ == "__main__":
    main()
