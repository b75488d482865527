"""Measures, estimates and models how a solve to 1e-6 scales, and prints Markdown tables.

  cases     the estimated speed-up and a rank's memory, for the cases in --data
  weak      the same for the annulus at 15,000 points a rank, on 1 to 64 ranks
  measured  two real ranks against one; this part alone needs two idle cores
  plot      draws the speed-ups, with those of a model that is fitted to the annulus

Estimates are those of `sknr bench --critical-path`. Each run is saved in --runs, where it replaces
earlier ones of its case and rank count. The tables and the plot show all that is in that file, so
parts may be run at different times, and with no part the tables are only printed again.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scaling.model import fit
from scaling.report import draw, tables
from scaling.runs import IDLE, ROOT, WEAK, Runs, bench

FEW_RANKS = (1, 2, 4, 8, 16)
# A case is a name in a cases.json, and then any more options.
CASES = {
    "annulus-200k": FEW_RANKS,
    "atlas-25k": FEW_RANKS,
    "rooms-third": FEW_RANKS,
    "annulus-1m": (1, 16, 64),
    "cells --method sknr": FEW_RANKS,
}
MEASURED_CASES = ("annulus-200k", "atlas-25k", "rooms-third")
PARTS = ("cases", "weak", "measured", "plot")


@dataclass(frozen=True)
class Job:
    case: str
    ranks: int
    estimated: bool
    arguments: list[str]


def arguments_of(case: str, folders: list[Path]) -> list[str]:
    """The keys of an entry in a cases.json are options of sknr solve, with _ for -."""
    name, *arguments = case.split()
    for folder in folders:
        if entry := json.loads((folder / "cases.json").read_text()).get(name):
            for key, value in entry.items():
                is_file = key.startswith(("source", "target", "cost"))
                arguments += [
                    "--" + key.replace("_", "-"),
                    str(folder / value if is_file else value),
                ]
            return arguments
    raise SystemExit(f"no cases.json in the folders of --data has {name}; see --only")


def jobs_of(options: argparse.Namespace) -> Iterator[Job]:
    if "cases" in options.parts:
        for case in options.only or CASES:
            for ranks in options.ranks or CASES.get(case, FEW_RANKS):
                yield Job(case, ranks, True, arguments_of(case, options.data))
    if "weak" in options.parts:
        for ranks in options.ranks or (*FEW_RANKS, 64):
            yield Job(
                WEAK, ranks, True, ["--problem", "annulus", "--weak", "--size", options.share]
            )
    if "measured" in options.parts:
        for case in options.only or MEASURED_CASES:
            for ranks in (1, 2):
                yield Job(case, ranks, False, arguments_of(case, options.data))


def run_jobs(jobs: list[Job], runs: Runs, options: argparse.Namespace) -> bool:
    """Repeats take turns, so that a slow spell favours no job. Returns whether all converged."""
    tiny = ["--problem", "annulus", "--size", "100"]
    for ranks in sorted({job.ranks for job in jobs if job.estimated} - runs.fastest(IDLE).keys()):
        runs.every.append(bench(options.command, IDLE, ranks, True, tiny))
    converged = True
    for repeat in range(options.repeats):
        for job in jobs:
            if repeat == 0:
                runs.forget(job.case, job.ranks, job.estimated)
            try:
                runs.every.append(bench(options.command, **vars(job)))
            except subprocess.CalledProcessError as error:
                print(f"Failed: {job.case} on {job.ranks}, with status {error.returncode}.\n")
                converged = False
            runs.save(options.runs)
    return converged


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} or all")
    add("--command", type=Path, default=ROOT / "build/bin/sknr", help="the sknr to measure")
    add("--data", type=Path, nargs="+", default=[], help="folders that have a cases.json")
    add("--only", nargs="+", metavar="CASE", help="such as rooms or 'cells --method sknr'")
    add("--ranks", type=int, nargs="+", help="of the estimates, in place of the usual counts")
    add("--share", default="15000", help="a rank's points in weak scaling")
    add("--repeats", type=int, default=1, help="of each run; the fastest counts")
    add("--runs", type=Path, default=ROOT / "build/scaling.json", help="the file of raw runs")
    add("--image", type=Path, default=ROOT / "docs/images/scaling.png", help="what plot draws")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, "all"}:
        parser.error(f"there is no part named {min(unknown)}")
    if "all" in options.parts:
        options.parts = PARTS
    options.command = options.command.resolve()

    runs = Runs.load(options.runs)
    converged = run_jobs(list(jobs_of(options)), runs, options)
    if not runs.every:
        parser.error(f"{options.runs} has no runs; name a part that makes some")
    model = fit(runs)
    print(tables(runs, model), end="")
    if "plot" in options.parts:
        draw(runs, model, options.image)
    return 0 if converged else 1


if __name__ == "__main__":
    sys.exit(main())
