"""The results of a race, as a file and as Markdown."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from race.runs import Run

# Beside the methods' and the peers' own names: our solver to 1e-9, and at a hundredth of epsilon.
TIGHT, COLD = "auto-tight", "auto-cold"


@dataclass
class Row:
    n: int
    m: int
    read_seconds: float
    runs: dict[str, Run] = field(default_factory=dict)


def save(rows: dict[str, Row], path: Path) -> None:
    path.write_text(json.dumps({name: asdict(row) for name, row in rows.items()}, indent=1))


def load(path: Path) -> dict[str, Row]:
    return {
        name: Row(**row | {"runs": {solver: Run(**run) for solver, run in row["runs"].items()}})
        for name, row in json.loads(path.read_text()).items()
    }


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def describe(run: Run | None, ours: Run | None = None) -> str:
    """The time and its ratio to ours; a bound if the time ran out; or why there is no time."""
    if run is None:
        return ""
    if run.outcome == "failed":
        return "failed"
    if run.outcome == "wrong":
        return f"wrong (error {run.error:.1e})"
    bound = "> " if run.outcome == "timeout" else ""
    text = f"{bound}{number(run.seconds)} s"
    if ours and ours.outcome == "solved":
        text += f" ({bound}{number(run.seconds / ours.seconds)}×)"
    elif run.passes:
        text += f", {run.passes} passes"
    return f"{text}, at error {run.error:.1e}" if bound and run.error else text


def markdown(header: list[str], lines: Iterable[list[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines)
    )


def own_table(rows: dict[str, Row]) -> str:
    lines, all_reads = [], []
    for name, row in rows.items():
        run, reads, memory = row.runs["auto"], "", ""
        if run.outcome == "solved" and run.memory is not None:
            all_reads.append(run.seconds / row.read_seconds)
            reads = number(all_reads[-1])
            memory = f"{run.memory / 2**20:,.0f} MiB ({run.memory / (8 * row.n * row.m):.2f})"
        size, read = f"{row.n} × {row.m}", f"{number(1000 * row.read_seconds)} ms"
        harder = (describe(row.runs.get(solver)) for solver in (TIGHT, COLD))
        lines.append([name, size, read, describe(run), reads, memory, *harder])
    if len(all_reads) == len(rows) > 1:
        mean = number(statistics.geometric_mean(all_reads))
        lines.append(["geometric mean", "", "", "", mean, "", "", ""])
    header = ["case", "size", "a read", "auto", "reads", "memory (over 8nm)"]
    return markdown([*header, "to 1e-9", "epsilon / 100"], lines)


def race_table(rows: dict[str, Row]) -> str:
    solvers = dict.fromkeys(solver for row in rows.values() for solver in row.runs)
    lines = [
        [solver, *(describe(row.runs.get(solver), row.runs["auto"]) for row in rows.values())]
        for solver in solvers
        if solver not in (TIGHT, COLD)
    ]
    return markdown(["solver", *rows], lines) if len(lines) > 1 else ""
