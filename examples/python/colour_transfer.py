"""Gives a picture the colours of another, by a coupling of their pixels in RGB space.

    python examples/python/colour_transfer.py picture.jpg palette.jpg --out recoloured.png

Without files, it recolours generated hills with a generated sunset.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from PIL import Image

import sknr

Pixels = NDArray[np.float64]


def read_picture(file: str) -> Pixels:
    with Image.open(file) as picture:
        return np.asarray(picture.convert("RGB"), np.float64) / 255


def hills() -> Pixels:
    """Ridges that fade into the haze, under a pale sun."""
    down, across = np.mgrid[0:1:300j, 0:1:300j]
    sun = np.hypot(across - 0.68, down - 0.22)
    light = np.where(sun < 0.06, 1, 0.6 + 0.4 * down + 0.25 * np.exp(-6 * sun))
    waves = 1.9 ** np.arange(2, 8)[:, None]
    for ridge, phases in enumerate(np.random.default_rng(3).uniform(0, 7, size=(5, 6, 1))):
        depth = (
            down - 0.42 - 0.11 * ridge - 0.2 * (np.sin(waves * across[0] + phases) / waves).sum(0)
        )
        light = np.where(depth > 0, 0.6 - 0.15 * ridge + 0.6 * depth, light)
    return np.asarray(plt.get_cmap("GnBu_r")(light))[..., :3]


def sunset() -> Pixels:
    """A sky that glows around the sun, above a dark sea."""
    down, across = np.mgrid[0:1:300j, 0:1:300j]
    glow = np.exp(-2.2 * np.hypot(across - 0.5, 1.4 * (down - 0.65)))
    light = np.where(down < 0.7, 0.25 + 0.75 * glow, 0.6 * glow * (1 + 0.3 * np.sin(150 * down)))
    return np.asarray(plt.get_cmap("magma")(light))[..., :3]


def recolour(picture: Pixels, palette: Pixels, samples: int, epsilon: float) -> Pixels:
    """Couples a sample of each picture's pixels, and then maps every distinct colour."""
    random = np.random.default_rng(0)
    x, y = (random.permutation(image.reshape(-1, 3))[:samples] for image in (picture, palette))
    coupling = sknr.solve(x, y, epsilon=epsilon, tol=1e-6)
    print(coupling)
    colours, positions = np.unique(picture.reshape(-1, 3), axis=0, return_inverse=True)
    return coupling.barycentric_map(colours)[positions].reshape(picture.shape).clip(0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?")
    parser.add_argument("palette", nargs="?")
    parser.add_argument("--out", type=Path, default=Path("recoloured.png"))
    parser.add_argument("--samples", type=int, default=4000, help="pixels of each (4000)")
    parser.add_argument("--epsilon", type=float, default=0.002, help="for RGB from 0 to 1 (0.002)")
    arguments = parser.parse_args()

    picture = read_picture(arguments.picture) if arguments.picture else hills()
    palette = read_picture(arguments.palette) if arguments.palette else sunset()
    result = recolour(picture, palette, arguments.samples, arguments.epsilon)
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
    panels = {"picture": picture, "palette": palette, "recoloured": result}
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(arguments.out, dpi=90)
    print(arguments.out)


if __name__ == "__main__":
    main()
