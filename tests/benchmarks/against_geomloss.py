"""Times the Sinkhorn divergence and its gradient beside GeomLoss, at equal gradient error.

    PYTHONPATH=build/python .venv-ecosystem/bin/python tests/benchmarks/against_geomloss.py

Both sides get the same float32 tensors in the unit cube. Each of GeomLoss's back ends climbs a
ladder of `scaling` for as long as its time limit allows, and sknr one of `tol`. The error is that
of the gradient by x, in relative L2 norm, against sknr in float64 at a tolerance of 1e-10. The
online and multiscale back ends need pykeops, whose compilation is not timed.
"""

import argparse
import importlib.util
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import geomloss
import numpy as np
import torch
from numpy.typing import NDArray

import sknr
import sknr.torch

Array = NDArray[np.float64]
Clouds = tuple[Array, Array]

TOLERANCES = 3e-1, 1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 1e-9
SCALINGS = 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999
WARM_UP_POINTS = 300
# A run under QUICK_SECONDS is repeated, and the best time counts.
QUICK_SECONDS, REPEATS = 2, 3


class Run(NamedTuple):
    setting: float
    seconds: float
    error: float


def in_unit_cube(x: Array, y: Array) -> Clouds:
    """Rounded to float32, so that the reference solves the problem that is timed."""
    both = np.vstack([x, y])
    both = ((both - both.min(axis=0)) / np.ptp(both, axis=0).max()).astype(np.float32)
    return both[: len(x)].astype(float), both[len(x) :].astype(float)


def cases(size: int, data: Path | None) -> dict[str, Clouds]:
    random = np.random.default_rng(0)
    normal = random.normal(size=(size, 3))
    sphere = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    found = {"cube to sphere": (random.uniform(-1, 1, (size, 3)), sphere + 0.5)}
    if data:
        scans = (np.load(data / f"rooms/scan{k}.npy") for k in (1, 2))
        x, y = (random.choice(scan, size, replace=False) for scan in scans)
        found["rooms"] = x, y
    return {name: in_unit_cube(*clouds) for name, clouds in found.items()}


def timed(
    loss: Callable[..., Any], clouds: Clouds, count: int | None = None
) -> tuple[float, Array]:
    """The seconds for the value and its gradient on the first `count` points, and that gradient."""
    x, y = (torch.tensor(points[:count], dtype=torch.float32) for points in clouds)
    start = time.perf_counter()
    loss(x.requires_grad_(), y).backward()
    seconds = time.perf_counter() - start
    assert x.grad is not None
    return seconds, x.grad.double().numpy()


def measure(loss: Callable[..., Any], clouds: Clouds) -> tuple[float, Array]:
    first = timed(loss, clouds)
    more = [timed(loss, clouds) for _ in range(REPEATS - 1) if first[0] < QUICK_SECONDS]
    return min([first, *more], key=lambda run: run[0])


def climb(backend: str, blur: float, clouds: Clouds, pipe: Connection) -> None:
    timed(geomloss.SamplesLoss(blur=blur, backend=backend), clouds, WARM_UP_POINTS)
    pipe.send("ready")
    for scaling in SCALINGS:
        pipe.send(
            measure(geomloss.SamplesLoss(blur=blur, scaling=scaling, backend=backend), clouds)
        )


def peer(
    backend: str, blur: float, clouds: Clouds, limit: float
) -> Iterator[tuple[float, Array | None]]:
    """In a process of its own, for `limit` seconds. A run that is cut short has no gradient."""
    context = multiprocessing.get_context("spawn")
    results, pipe = context.Pipe(duplex=False)
    process = context.Process(target=climb, args=(backend, blur, clouds, pipe))
    process.start()
    pipe.close()
    try:
        results.recv()
        end = time.monotonic() + limit
        for _ in SCALINGS:
            left = max(end - time.monotonic(), 0)
            if not results.poll(left):
                yield left if left > REPEATS * QUICK_SECONDS else left / REPEATS, None
                return
            yield results.recv()
    except EOFError:
        print(f"| GeomLoss, {backend} | | failed | | | |")
    finally:
        process.kill()
        process.join()


def compare(clouds: Clouds, blur: float, backends: list[str], limit: float) -> None:
    reference = (
        sknr.divergence(*clouds, epsilon=2 * blur**2, tol=1e-10, quiet=True).gradient().x / 2
    )

    def judged(setting: float, seconds: float, gradient: Array) -> Run:
        error = np.linalg.norm(gradient - reference) / np.linalg.norm(reference)
        return Run(setting, seconds, float(error))

    print("| solver | setting | time | gradient error | sknr at that error or less | speed-up |")
    print("| --- " * 6 + "|")
    ours = []
    for tol in TOLERANCES:
        ours.append(
            run := judged(tol, *measure(sknr.torch.SamplesLoss(blur=blur, tol=tol), clouds))
        )
        print(f"| sknr | tol {tol:g} | {run.seconds:.2f} s | {run.error:.1e} | | |", flush=True)
    for backend in backends:
        for rung, (seconds, gradient) in enumerate(peer(backend, blur, clouds, limit)):
            if gradient is None:
                over, error, own = "over ", "unknown", ours[-1].seconds
            else:
                run = judged(SCALINGS[rung], seconds, gradient)
                over, error = "", f"{run.error:.1e}"
                own = min((one.seconds for one in ours if one.error <= run.error), default=np.inf)
            print(
                f"| GeomLoss, {backend} | scaling {SCALINGS[rung]} | {over}{seconds:.2f} s "
                f"| {error} | {own:.2f} s | {over}{seconds / own:.1f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with rooms/scan1.npy and scan2.npy")
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--blur", type=float, default=0.01)
    parser.add_argument("--limit", type=float, default=30, help="seconds for a back end's ladder")
    parser.add_argument("--backends", nargs="+", default=["multiscale", "online", "tensorized"])
    options = parser.parse_args()
    warnings.simplefilter("error", sknr.ConvergenceWarning)
    if options.backends != ["tensorized"] and not importlib.util.find_spec("pykeops"):
        parser.error("GeomLoss's fastest back ends need pykeops; or give --backends tensorized")
    for name, clouds in cases(options.size, options.data).items():
        print(f"\n{name}: {options.size} points a side, blur {options.blur}\n")
        compare(clouds, options.blur, options.backends, options.limit)


if __name__ == "__main__":
    main()
