"""Times the table reader beside pandas.read_csv, on numeric CSV files of two lengths.

Exits 1 unless the reader is at least as fast as pandas on each, and ten times the rows take at
most twelve times the time and the memory.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

COLUMNS = 20
STYLES = {"17 digits": "%.17g", "3 decimals": "%.3f"}


def write_table(path: Path, rows: int, style: str) -> None:
    values = np.random.default_rng(0).normal(size=(rows, COLUMNS))
    header = ",".join(f"x{j}" for j in range(COLUMNS))
    np.savetxt(path, values, fmt=style, delimiter=",", header=header, comments="")


def time_sknr(driver: Path, path: Path, rows: int) -> tuple[float, int]:
    """The seconds, and the growth of the peak resident size, in a fresh process."""
    command = [driver, path.with_suffix(".npy")]
    output = subprocess.check_output(command, input=f"time\t{path}\n", text=True)
    answer = json.loads(output)
    if answer.get("rows") != rows:
        sys.exit(f"the table was misread: {answer}")
    if answer["bytes"] < 4 * rows * COLUMNS:
        sys.exit(f"the memory was not measured, as the values alone take more: {answer}")
    return answer["seconds"], answer["bytes"]


def time_pandas(path: Path) -> float:
    start = time.perf_counter()
    pd.read_csv(path)
    return time.perf_counter() - start


def measure(driver: Path, rows: int, style: str, repeats: int) -> tuple[float, int, float]:
    """The least seconds and bytes of sknr, and seconds of pandas, which take turns."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_table(path, rows, style)
        runs = [(*time_sknr(driver, path, rows), time_pandas(path)) for _ in range(repeats)]
    return min(run[0] for run in runs), min(run[1] for run in runs), min(run[2] for run in runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--rows", type=int, default=50_000, help="of the shorter file")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    driver = arguments.build / "bin" / "io_driver"

    print(f"{COLUMNS} columns, pandas {pd.__version__}, best of {arguments.repeats}\n")
    print(
        "| numbers | rows | sknr (s) | pandas (s) | sknr (MiB) |\n| --- | --- | --- | --- | --- |"
    )
    met = True
    for name, style in STYLES.items():
        results = []
        for rows in (arguments.rows, 10 * arguments.rows):
            seconds, memory, theirs = measure(driver, rows, style, arguments.repeats)
            print(f"| {name} | {rows} | {seconds:.3f} | {theirs:.3f} | {memory / 2**20:.1f} |")
            results.append((seconds, memory))
            met &= seconds <= theirs
        met &= all(long <= 12 * short for short, long in zip(*results, strict=True))
    print("\nThe targets are met." if met else "\nA target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
