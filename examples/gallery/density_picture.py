"""Draws the fields of examples/density.c, a PETSc application with a transport solve in each step.

mpirun -n 2 build/bin/density -steps 160 -out fields.txt
python examples/gallery/density_picture.py fields.txt --out density.png
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", type=Path)
    parser.add_argument("--side", type=int, default=32, help="the square grid's cells a side (32)")
    parser.add_argument("--out", type=Path, default="density.png")
    arguments = parser.parse_args()

    side = arguments.side
    numbers = np.loadtxt(arguments.fields, comments=["Vec Object", "type:", "Process"])
    steps = numbers.reshape(-1, 3, side, side)
    y, x = (np.indices((side, side)) + 0.5) / side
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
    for ax, step in zip(axes, (0, len(steps) // 2, len(steps) - 1), strict=True):
        density, target, f = steps[step]
        # For the squared distance, the mass at a point goes on average to x − ∇f / 2.
        dy, dx = np.gradient(-f / 2, 1 / side)
        mean = np.average(dx, weights=density), np.average(dy, weights=density)
        print(f"step {step}: the mean displacement is {mean[0]:.3f} {mean[1]:.3f}")
        ax.imshow(density, "Blues", origin="lower", extent=(0, 1, 0, 1))
        ax.contour(x, y, target, [0.2, 0.5, 0.8], colors="darkorange", linewidths=1)
        shown = (density > density.max() / 3) & (np.indices(x.shape) % 3 == 0).all(axis=0)
        arrows = (field[shown] for field in (x, y, dx, dy))
        ax.quiver(*arrows, angles="xy", scale_units="xy", scale=1, width=0.004)
        ax.set(title=f"step {step}", xticks=[], yticks=[])
    figure.savefig(arguments.out, dpi=100)


if __name__ == "__main__":
    main()
