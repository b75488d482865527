"""Morphs one picture into another, by moving its brightness along an optimal transport plan.

    python examples/python/morph.py before.png after.jpg --out morph.gif

Without files, it morphs a generated ring into three spots. A .gif is an animation, and any other
format has the frames side by side.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import sknr

Array = NDArray[np.float64]


def ring_and_spots(size: int = 96) -> tuple[Array, Array]:
    down, across = np.indices((size, size)) / size
    ring = np.abs(np.hypot(down - 0.5, across - 0.5) - 0.3) < 0.07
    centres = (0.25, 0.5), (0.75, 0.2), (0.75, 0.8)
    spots = np.any([np.hypot(down - i, across - j) < 0.15 for i, j in centres], axis=0)
    return ring.astype(float), spots.astype(float)


def deposit(points: Array, masses: Array, shape: tuple[int, ...]) -> Array:
    """Shares each point's mass among its four nearest pixels, which keeps the centre of mass."""
    below = np.floor(points)
    picture = np.zeros(np.prod(shape))
    for corner in product((0, 1), repeat=2):
        share = np.prod(1 - np.abs(below + corner - points), axis=1)
        pixels = np.ravel_multi_index(tuple((below + corner).astype(int).T), shape, mode="clip")
        picture += np.bincount(pixels, masses * share, picture.size)
    return picture.reshape(shape)


def morph(before: Array, after: Array, frames: int, epsilon: float) -> list[Array]:
    """Displacement interpolation: at time t, the mass P[i, j] is at (1 − t) x[i] + t y[j]."""
    coupling = sknr.solve(before, after, grid=True, normalize=True, epsilon=epsilon, tol=1e-5)
    print(coupling)
    assert coupling.x is not None and coupling.y is not None
    # Entries under a ten-thousandth of the mean pixel's mass would not show.
    plan = coupling.sparse_plan(1e-4 / max(coupling.shape)).tocoo()
    start, end = coupling.x[plan.row], coupling.y[plan.col]
    canvas = tuple(np.maximum(before.shape, after.shape))
    pictures = []
    for t in np.linspace(0, 1, frames):
        brightness = (1 - t) * before.sum() + t * after.sum()
        pictures.append(deposit((1 - t) * start + t * end, brightness * plan.data, canvas))
    return pictures


def to_image(picture: Array) -> Image.Image:
    return Image.fromarray(np.round(255 * picture.clip(0, 1)).astype(np.uint8))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pictures", nargs="*", type=Path, help="two PNG or JPEG files")
    parser.add_argument("--out", type=Path, default=Path("morph.png"))
    parser.add_argument("--frames", type=int, default=7, help="with both ends (7)")
    parser.add_argument("--epsilon", type=float, default=1.0, help="in squared pixels (1)")
    parser.add_argument("--dark", action="store_true", help="move the dark parts, not the bright")
    arguments = parser.parse_args()
    if len(arguments.pictures) not in (0, 2) or arguments.frames < 2:
        parser.error("give two pictures or none, and at least two frames")

    before, after = [sknr.read(file) for file in arguments.pictures] or ring_and_spots()
    if arguments.dark:
        before, after = 1 - before, 1 - after
    pictures = morph(before, after, arguments.frames, arguments.epsilon)
    if arguments.dark:
        pictures = [1 - picture for picture in pictures]
    if arguments.out.suffix.lower() == ".gif":
        first, *rest = map(to_image, pictures + pictures[-2:0:-1])
        first.save(arguments.out, save_all=True, append_images=rest, duration=100, loop=0)
    else:
        to_image(np.hstack(pictures)).save(arguments.out)
    print(arguments.out)


if __name__ == "__main__":
    main()
