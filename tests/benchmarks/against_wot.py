"""Runs a time course with `sknr timecourse` and with the wot package, and compares the two.

    tests/benchmarks/against_wot.sh CELLS.csv DAYS.csv GROWTH.csv

Each table has the cells' ids in its first column. Both read those files and write their maps. The
time of sknr is that of its whole process, and wot's leaves out starting Python and its imports.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import sklearn.decomposition  # type: ignore[import-not-found,import-untyped,unused-ignore]
import wot

ROOT = Path(__file__).resolve().parents[2]


def run_wot(options: argparse.Namespace, out: Path) -> float:
    start = time.perf_counter()
    cells, days, growth = (pd.read_csv(file, index_col=0) for file in options.tables)
    obs = pd.DataFrame(
        {"day": days.iloc[:, 0].astype(float), "cell_growth_rate": growth.iloc[:, 0]}, cells.index
    )
    model = wot.ot.OTModel(
        anndata.AnnData(cells.to_numpy(), obs),
        growth_iters=options.growth_iterations,
        tolerance=options.wot_tolerance,
    )
    model.compute_all_transport_maps(tmap_out=str(out / "tmaps"))
    return time.perf_counter() - start


def run_sknr(options: argparse.Namespace, out: Path) -> float:
    cells, days, growth = options.tables
    command = [options.command, "timecourse", "--cells", cells, "--time", days, "--growth", growth]
    command += ["--growth-iterations", options.growth_iterations, "--quiet", "--out", out]
    environment = dict(os.environ)
    if options.ranks > 1:
        command = ["mpirun", "-n", options.ranks, *command]
        lines = (ROOT / "cmake/mpirun.env").read_text().splitlines()
        environment |= dict(line.split("=", 1) for line in lines if line[:1].isupper())
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def compare(ours: Path, theirs: Path) -> None:
    """Loads both sets of maps with wot."""
    own, other = (
        wot.tmap.TransportMapModel.from_directory(str(out / "tmaps")) for out in (ours, theirs)
    )
    if not own.meta.equals(other.meta):
        raise SystemExit("the maps are not of the same cells")
    for pair in sorted(other.day_pairs):
        found, expected = own.get_coupling(*pair), other.get_coupling(*pair)
        gap = np.abs(found.X - expected.X).sum() / expected.X.sum()
        growth = (found.obs / expected.obs - 1).abs().max(axis=None)
        print(
            f"days {pair[0]} to {pair[1]}, {found.n_obs} x {found.n_vars} cells: the maps differ by"
            f" {gap:.1e} of their mass, and the growth rates by at most {growth:.1e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", type=Path, nargs=3, help="the cells, days and growth rates")
    parser.add_argument("--growth-iterations", type=int, default=1)
    parser.add_argument("--wot-tolerance", type=float, default=1e-8, help="its duality gap")
    parser.add_argument("--exact-pca", action="store_true", help="in wot, for its randomised one")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5, help="of sknr; wot runs once")
    parser.add_argument("--command", type=Path, default=ROOT / "build/bin/sknr")
    options = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    if options.exact_pca:
        sklearn.decomposition.PCA = partial(sklearn.decomposition.PCA, svd_solver="full")

    with tempfile.TemporaryDirectory() as folder:
        times = [run_sknr(options, Path(folder, str(k))) for k in range(options.repeats)]
        theirs = run_wot(options, Path(folder, "wot"))
        compare(Path(folder, "0"), Path(folder, "wot"))
    ours = statistics.median(times)
    print(f"sknr: median {ours:.2f} s, from {min(times):.2f} to {max(times):.2f}")
    print(f"wot: {theirs:.1f} s, or {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()
