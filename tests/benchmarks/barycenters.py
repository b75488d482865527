"""Times the barycentre of some images beside POT, at its usual epsilon and at a hundredth of it.

PYTHONPATH=build/python .venv/bin/python tests/benchmarks/barycenters.py DATA [--limit SECONDS]

DATA/shapes holds the images, dark on light as in POT's gallery, with axes that span [0, 1]. POT's
time is to its own default threshold, and ours to 1e-9. Its log-domain method gets a time limit; if
that ends it, the ratio is a lower bound.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import ot
from matplotlib.image import imread
from numpy.typing import NDArray

import sknr

USUAL_EPSILON = 0.004
POT_THRESHOLD = 1e-4
# POT measures its error every so many iterations.
POT_PERIOD = 10


def read_shapes(folder: Path) -> NDArray[np.float64]:
    images = [1 - imread(path)[:, :, 2].astype(float) for path in sorted(folder.glob("*.png"))]
    return np.array([image / image.sum() for image in images])


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def ours(images: NDArray[np.float64], epsilon: float, threads: int | None) -> tuple[Any, float]:
    spacing = 1 / (np.array(images.shape[1:]) - 1)
    options: sknr.Options = {"epsilon": epsilon, "threads": threads}
    found, seconds = timed(
        lambda: sknr.barycenter(images, grid=True, spacing=spacing, quiet=True, **options), 3
    )
    summary = found.summary
    print(
        f"  sknr, {summary.threads} thread(s): {seconds:.2f} s, {summary.reason}, "
        f"error {summary.marginal_error:.1e}, {summary.passes} passes"
    )
    return found.masses, seconds


def pots(images: NDArray[np.float64], epsilon: float, **options: Any) -> tuple[Any, Any, float]:
    (masses, log), seconds = timed(
        lambda: ot.bregman.convolutional_barycenter2d(
            images, epsilon, log=True, warn=False, **options
        )
    )
    return masses, log, seconds


def race(images: NDArray[np.float64], epsilon: float, **options: Any) -> Any:
    """Returns our masses."""
    print(f"epsilon {epsilon:g}")
    masses, alone = ours(images, epsilon, 1)
    _, together = ours(images, epsilon, None)
    theirs, log, seconds = pots(images, epsilon, **options)
    bound = "" if log["err"][-1] < POT_THRESHOLD else "over "
    print(
        f"  POT, {options['method']}: {seconds:.2f} s, {log['niter'] + 1} iterations, "
        f"its error {log['err'][-1]:.1e}, L1 distance to ours {abs(theirs - masses).sum():.1e}\n"
        f"  ratio: {bound}{seconds / alone:.1f} on one thread, {seconds / together:.1f} on all"
    )
    return masses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--limit", type=float, default=100, help="for POT's log-domain method")
    arguments = parser.parse_args()
    images = read_shapes(arguments.data / "shapes")

    masses = race(images, USUAL_EPSILON, method="sinkhorn")
    # POT's default stabThr shifts its answer.
    exact, _, seconds = pots(images, USUAL_EPSILON, stopThr=1e-9, stabThr=1e-300)
    print(f"  POT to 1e-9: {seconds:.2f} s, L1 distance to ours {abs(exact - masses).sum():.1e}")

    small = USUAL_EPSILON / 100
    *_, period = pots(images, small, method="sinkhorn_log", numItermax=POT_PERIOD)
    limit = POT_PERIOD * max(1, int(arguments.limit / period))
    race(images, small, method="sinkhorn_log", numItermax=limit)


if __name__ == "__main__":
    main()
