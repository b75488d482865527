"""Markdown tables and the plot, from whichever runs there are."""

from pathlib import Path

from matplotlib.figure import Figure

from race.table import markdown, number
from scaling.model import MEMORY, MOST_FITTED_RANKS, TIME, Model, annulus_runs
from scaling.runs import WEAK, Runs

MODELLED_SIZES = {"a million": 10**6, "a billion": 10**9}
MODELLED_RANKS = (64, 256, 1024, 4096)
WEAK_BASE = 4  # With fewer ranks, none has neighbours on every side.


def seconds(value: float) -> str:
    return f"{number(value)} s"


def mebibytes(count: float) -> str:
    return f"{number(count / 2**20)} MiB"


def section(title: str, header: list[str], lines: list[list[str]], note: str) -> str:
    return f"## {title}\n\n{markdown(header, lines)}\n\n{note}\n\n" if lines else ""


def ratio(value: float, base: float) -> str:
    return f"{value / base:.2f}" if base > 0 else ""


def estimated_table(runs: Runs) -> str:
    lines = []
    for case in runs.cases():
        fastest, speedups = runs.fastest(case), runs.speedups(case)
        alone = runs.memory(fastest[1]) if 1 in fastest else 0
        for ranks, run in fastest.items():
            speedup = f"{speedups[ranks]:.1f}" if speedups else ""
            memory = [mebibytes(runs.memory(run)), ratio(runs.memory(run), alone / ranks)]
            lines.append(
                [f"`{case}`", str(ranks), run.row["passes"], seconds(run.seconds), speedup, *memory]
            )
    header = ["case", "ranks", "passes", "estimate", "speed-up", "memory", "over its share"]
    note = "Memory is a rank's peak beyond an idle rank's. Its share is one rank's, over the ranks."
    return section("Strong scaling, estimated", header, lines, note)


def weak_table(runs: Runs) -> str:
    fastest, lines = runs.fastest(WEAK), []
    for ranks, run in fastest.items():
        peak, memory, growth = run["peak_memory_bytes"], runs.memory(run), ["", ""]
        if base := fastest.get(WEAK_BASE):
            growth = [ratio(peak, base["peak_memory_bytes"]), ratio(memory, runs.memory(base))]
        line = [str(ranks), f"{run['n']:,.0f}", run.row["passes"], seconds(run.seconds)]
        lines.append([*line, mebibytes(peak), growth[0], mebibytes(memory), growth[1]])
    header = ["ranks", "points", "passes", "estimate", "peak", "growth", "beyond idle", "growth"]
    note = f"Memory is the largest rank's, and its growth is from {WEAK_BASE} ranks."
    return section("Weak scaling, estimated", header, lines, note)


def measured_table(runs: Runs) -> str:
    lines = []
    for case in runs.cases():
        fastest, estimates = runs.fastest(case, estimated=False), runs.speedups(case)
        for ranks, speedup in runs.speedups(case, estimated=False).items():
            if ranks > 1:
                times = [seconds(fastest[count].seconds) for count in (1, ranks)]
                estimate = f"{estimates[ranks]:.2f}" if ranks in estimates else ""
                lines.append([f"`{case}`", str(ranks), *times, f"{speedup:.2f}", estimate])
    header = ["case", "ranks", "on one", "on those", "speed-up", "estimated"]
    return section("Measured", header, lines, "Each time has the reading and the solve.")


def terms_table(model: Model) -> str:
    n, p = max(MODELLED_SIZES.values()), MODELLED_RANKS[-1]
    lines = [
        [
            f"{term.part}: {term.meaning}",
            term.formula,
            f"{model.coefficients[term]:.2g}",
            (seconds if term in TIME else mebibytes)(model.term(term, n, p)),
        ]
        for term in (*TIME, *MEMORY)
    ]
    header = ["term", "shape", "coefficient", f"n = {n:,}, p = {p:,}"]
    note = f"γ = {model.exponent:.2f}. Logarithms are to base 2, and units are seconds and bytes."
    return section("The model of the annulus", header, lines, note)


def check_table(runs: Runs, model: Model) -> str:
    lines, worst = [], 0.0
    for run in annulus_runs(runs):
        time, memory = model.seconds(run["n"], run.ranks), model.memory(run["n"], run.ranks)
        error = time / run.seconds - 1
        if run.ranks <= MOST_FITTED_RANKS:
            worst = max(worst, abs(error))
            continue
        line = [f"{run['n']:,.0f}", str(run.ranks), seconds(run.seconds), seconds(time)]
        lines.append([*line, f"{error:+.0%}", mebibytes(runs.memory(run)), mebibytes(memory)])
    header = ["points", "ranks", "estimate", "model", "error", "memory", "model"]
    note = (
        f"On 1 to {MOST_FITTED_RANKS} ranks, where it was fitted, the time is within {worst:.0%}."
    )
    text = section("The model against runs that it has not seen", header, lines, note)
    return text or f"{note} No run on more ranks checks it.\n\n"


def forecast_table(model: Model) -> str:
    lines = [
        [
            f"{n:,}",
            f"{p:,}",
            seconds(model.seconds(n, p)),
            number(model.seconds(n, 1) / model.seconds(n, p)),
            mebibytes(model.memory(n, p)),
        ]
        for n in MODELLED_SIZES.values()
        for p in MODELLED_RANKS
    ]
    header = ["points", "ranks", "time", "speed-up", "memory a rank"]
    return section("Modelled", header, lines, "These come from the model, and not from runs.")


def tables(runs: Runs, model: Model | None) -> str:
    text = estimated_table(runs) + weak_table(runs) + measured_table(runs)
    if model:
        text += terms_table(model) + check_table(runs, model) + forecast_table(model)
    return text


def draw(runs: Runs, model: Model | None, path: Path) -> None:
    """Colours tell the cases apart, and markers the kinds of point."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    ax = figure.subplots()
    most = MODELLED_RANKS[-1] if model else max(run.ranks for run in runs.every)
    counts = [2**k for k in range(most.bit_length())]
    ax.plot([1, most], [1, most], color="0.8", linewidth=1)
    if model:
        for (name, n), shade in zip(MODELLED_SIZES.items(), ("0.5", "0.1"), strict=True):
            speedups = [model.seconds(n, 1) / model.seconds(n, p) for p in counts]
            ax.plot(counts, speedups, "x:", color=shade, ms=4, label=f"annulus, {name} points")
    for k, case in enumerate(runs.cases()):
        estimated, measured = runs.speedups(case), runs.speedups(case, estimated=False)
        colour = f"C{k}"
        if len(estimated) > 2:
            ax.plot(list(estimated), list(estimated.values()), color=colour, linewidth=1)
        ax.plot(list(estimated), list(estimated.values()), "o", color=colour, mfc="none", ms=8)
        ax.plot(list(measured), list(measured.values()), "s", color=colour, ms=4)
        ax.plot([], [], color=colour, label=case)
    figure.legend(loc="outside right upper", frameon=False)
    kinds = [
        *ax.plot([], [], "ks", ms=4, label="measured"),
        *ax.plot([], [], "ko", mfc="none", ms=8, label="estimated, for a core a rank"),
        *ax.plot([], [], "kx:", ms=4, label=f"modelled, from 1 to {MOST_FITTED_RANKS} ranks"),
        *ax.plot([], [], color="0.8", linewidth=1, label="ideal"),
    ]
    ax.legend(handles=kinds, loc="upper left", frameon=False)
    ax.set(xscale="log", yscale="log", xlabel="ranks", ylabel="speed-up over one rank")
    ax.set_xticks(counts, labels=[f"{count:,}" for count in counts])
    ax.set_yticks(counts, labels=[f"{count:,}" for count in counts])
    ax.minorticks_off()
    figure.savefig(path, dpi=110)
