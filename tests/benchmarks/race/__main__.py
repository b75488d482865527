"""Races `sknr solve` against POT, OTT-JAX, RegOT and MDOT-TNT, to one L1 error that NumPy checks.

Our default solver runs first. Every other solver then gets a multiple of its time, and is
reported as a bound if that is not enough. The tables go to standard output, as Markdown.

With --images the peers are GeomLoss's solver for images and OTT-JAX's Grid. One that runs out of
time is reported with the error that it has reached.
"""

import argparse
import importlib.metadata
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import threadpoolctl

from race import cases, table
from race.image_peers import IMAGE_VARIANTS, is_square_image
from race.judge import read_seconds
from race.peers import VARIANTS
from race.runs import Command, Run, run_peer
from race.table import COLD, TIGHT, Row

TOLERANCE = 1e-6
OWN_LIMIT_SECONDS = 600
METHODS = ["sknr", "sk"]
QUICK = [TIGHT, COLD]
BEST = [*METHODS, "pot-plain", "ott-anderson", "regot-ssns", "mdot-tnt"]
LARGE = ["pot-lazy", "ott-online", "multiscaleot"]
EVERY = [*QUICK, *METHODS, *VARIANTS]
IMAGE_CASES = ["image-512", "image-512-warm"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("race.sh", description=__doc__)
    add = parser.add_argument
    problems = parser.add_mutually_exclusive_group().add_argument
    problems("--data", type=Path, metavar="DIR", help="a folder with cases.json")
    problems("--size", type=int, default=4000, help="points in the generated problems (4000)")
    problems("--large", type=int, nargs="?", const=100_000, metavar="N",
             help=f"square to annulus on N points (100000), against {' '.join(LARGE)}")  # fmt: skip
    add("--cases", nargs="+", metavar="NAME", help="only these")
    add("--images", action="store_true",
        help=f"race on grids from --data (default cases: {' '.join(IMAGE_CASES)})")  # fmt: skip
    solvers = parser.add_mutually_exclusive_group().add_argument
    solvers("--quick", action="store_true", help="ours alone, also to 1e-9 and at epsilon / 100")
    solvers("--all", action="store_true", help="every solver that stores its kernel")
    solvers("--solvers", nargs="*", choices=[*EVERY, *IMAGE_VARIANTS], metavar="NAME",
            help=f"from: {' '.join(EVERY)} (default: {' '.join(BEST)}); "
            f"with --images, from: {' '.join(IMAGE_VARIANTS)} (default: all)")  # fmt: skip
    add("--limit", type=float, default=21, help="the others' time, as a multiple of ours (21)")
    add("--seconds", type=float, help="the others' time in seconds, in place of --limit")
    add("--repeat", type=int, default=3, help="runs of our default solver; the median counts (3)")
    add("--results", type=Path, metavar="FILE", help="keeps each run as JSON, and resumes from it")
    add("--ranks", type=int, default=2)
    add("--sknr", type=Path, default=Path(__file__).parents[3] / "build/bin/sknr", metavar="FILE")
    arguments = parser.parse_args()
    if arguments.images and (arguments.all or not arguments.data):
        parser.error("--images needs --data, and excludes --all")
    if not arguments.images and IMAGE_VARIANTS.keys() & set(arguments.solvers or ()):
        parser.error("the solvers for grids need --images")
    return arguments


def chosen_cases(arguments: argparse.Namespace) -> dict[str, cases.Case]:
    if arguments.images:
        images = cases.from_folder(arguments.data, arguments.cases or IMAGE_CASES)
        if unfit := [name for name, case in images.items() if not is_square_image(case)]:
            raise SystemExit(f"{unfit[0]} is not on one square grid of 2^k unit cells a side")
        return images
    if arguments.data:
        return cases.from_folder(arguments.data, arguments.cases)
    if arguments.large:
        every = {f"annulus-{arguments.large}": cases.square_to_annulus(arguments.large)}
    else:
        every = cases.generated(arguments.size)
    return cases.chosen(every, arguments.cases)


def chosen_solvers(arguments: argparse.Namespace) -> list[str]:
    if arguments.solvers is not None:
        return list(arguments.solvers)
    if arguments.quick:
        return QUICK
    if arguments.images:
        return list(IMAGE_VARIANTS)
    if arguments.all:
        return [solver for solver in EVERY if solver not in LARGE]
    return LARGE if arguments.large else BEST


def race(
    case: cases.Case, row: Row, command: Command, folder: Path, arguments: argparse.Namespace
) -> Iterator[tuple[str, Run]]:
    """Each run that `row` lacks, or that now has more time. The caller adds it to `row`."""
    case.save(folder)
    if "auto" not in row.runs:
        run = command.run("auto", case, TOLERANCE, OWN_LIMIT_SECONDS, arguments.repeat)
        yield "auto", run
    limit = arguments.seconds or arguments.limit * row.runs["auto"].seconds
    for solver in chosen_solvers(arguments) if row.runs["auto"].outcome == "solved" else ():
        earlier = row.runs.get(solver)
        if earlier and not (earlier.outcome == "timeout" and earlier.seconds < limit):
            continue
        if solver == TIGHT:
            yield solver, command.run("auto", case, 1e-9, limit)
        elif solver == COLD:
            cold = replace(case, epsilon=case.epsilon / 100)
            yield solver, command.run("auto", cold, TOLERANCE, limit)
        elif solver in METHODS:
            yield solver, command.run(solver, case, TOLERANCE, limit)
        else:
            yield solver, run_peer(solver, case, folder, TOLERANCE, limit)


def versions(images: bool) -> str:
    others = ("geomloss", "pykeops") if images else ("POT", "regot", "mdot-tnt")
    packages = (*others, "ott-jax", "jax", "torch", "numpy")
    blas = threadpoolctl.threadpool_info()
    return ", ".join(
        [f"{name} {importlib.metadata.version(name)}" for name in packages]
        + [f"BLAS kernel {one.get('architecture')}, {one['num_threads']} threads" for one in blas]
    )


def main() -> int:
    arguments = parse_arguments()
    results = arguments.results
    rows = table.load(results) if results and results.exists() else {}
    with tempfile.TemporaryDirectory() as scratch:
        command = Command(arguments.sknr, arguments.ranks, Path(scratch))
        for name, case in chosen_cases(arguments).items():
            n, m = len(case.x), len(case.y)
            row = rows.setdefault(name, Row(n, m, read_seconds(n * m)))
            for solver, run in race(case, row, command, Path(scratch), arguments):
                row.runs[solver] = run
                print(f"{name}, {solver}: {table.describe(run)}", file=sys.stderr)
                if results:
                    table.save(rows, results)
    parts = (table.own_table(rows), table.race_table(rows), versions(arguments.images))
    print(*filter(None, parts), sep="\n\n")
    return 0 if all(row.runs["auto"].outcome == "solved" for row in rows.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
