"""Finds the ancestors of a cell type with moscot, on sknr as its back end.

    python examples/gallery/moscot_time_course.py --out moscot_time_course.png

The cells are generated: one population that parts into three branches over five days.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from moscot.problems.time import TemporalProblem

import sknr.moscot  # noqa: F401  (It registers the back end.)


def branching_cells(per_day: int = 2000) -> AnnData:
    random = np.random.default_rng(0)
    day = np.repeat(np.arange(5), per_day)
    branch = random.integers(3, size=len(day))
    age = day + random.uniform(size=len(day))
    points = random.normal(scale=0.15, size=(len(day), 10))
    points[:, 0] += age
    points[:, 1] += (branch - 1) * age**2 / 10
    fate = pd.Categorical.from_codes(branch, ["blood", "skin", "nerve"])
    names = [f"cell{k}" for k in range(len(day))]
    return AnnData(points, pd.DataFrame({"day": day, "fate": fate}, names), obsm={"X_pca": points})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="moscot_time_course.png")
    out = parser.parse_args().out

    cells = branching_cells()
    problem = TemporalProblem(cells).prepare("day", joint_attr="X_pca")
    problem.solve(epsilon=0.01, tau_a=0.99, backend="sknr")
    problem.pull(source=0, target=4, data="fate", subset="nerve", key_added="ancestors")

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    day, mass = cells.obs.day.astype(int), cells.obs.ancestors
    density = (mass / mass.groupby(day).transform("mean")).clip(upper=3)
    panels = ("Day", day, "viridis"), ("Ancestors of day 4's nerve cells", density, "coolwarm")
    for ax, (title, colour, colours) in zip(axes, panels, strict=True):
        figure.colorbar(ax.scatter(*cells.X.T[:2], c=colour, s=2, lw=0, cmap=colours))
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(out, dpi=80)
    share = np.average((cells.obs.fate == "nerve")[day == 2], weights=mass[day == 2])
    print(f"Their ancestors on day 2 that are on the nerve branch: {share:.1%}")


if __name__ == "__main__":
    main()
