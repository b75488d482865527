import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr

EXAMPLES = Path(__file__).parents[2] / "examples/python"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_convergence_has_a_line_for_each_stage_of_a_result_folder(x, y, tmp_path):
    history = sknr.solve(x, y, epsilon=0.5, schedule=[2, 1], out=tmp_path).summary.history
    lines = sknr.plot.convergence(tmp_path).lines
    assert [line.get_label() for line in lines] == ["ε = 2", "ε = 1", "ε = 0.5"]
    drawn = np.concatenate([line.get_ydata() for line in lines])
    assert_allclose(drawn, [row.marginal_error for row in history], rtol=1e-5)


def test_the_spectrum_is_drawn_by_rising_epsilon(x, y, tmp_path):
    warm, cold = (sknr.spectrum(x, y, epsilon=e, modes=3, out=tmp_path / str(e)) for e in (2, 1))
    first, _, _ = sknr.plot.spectrum([tmp_path / "2", cold]).lines
    assert_allclose(first.get_xydata(), [[1, 1 - cold.rho[0]], [2, 1 - warm.rho[0]]])


def test_a_mode_colours_the_points_of_a_result_folder(x, y, tmp_path):
    found = sknr.spectrum(x, y, modes=3, out=tmp_path)
    sources, targets = sknr.plot.mode(tmp_path, 2).collections
    assert_array_equal(sources.get_offsets(), x)
    assert_array_equal(targets.get_array(), found.target_modes[:, 1])


def test_a_plan_joins_the_points_that_it_couples():
    links = sknr.plot.plan(sknr.solve([0, 1], [5, 6], epsilon=0.01), links=50).collections[0]
    assert {tuple(link[:, 0]) for link in links.get_segments()} == {(0, 5), (1, 6)}


def test_the_plan_of_a_matrix_is_an_image(cost, expected_plan):
    (image,) = sknr.plot.plan(sknr.solve(cost=cost, epsilon=0.5)).images
    assert_allclose(image.get_array(), expected_plan, atol=1e-9)


def test_scaling_reads_what_bench_writes(command, tmp_path):
    command("bench --size 60 --csv runs.csv")
    header, row = (line.split(",") for line in (tmp_path / "runs.csv").read_text().splitlines())
    measured = dict(zip(header, row, strict=True))
    with (tmp_path / "runs.csv").open("a") as file:
        print(*(measured | {"ranks": 4, "seconds": 7}).values(), sep=",", file=file)
    times, ideal = sknr.plot.scaling(tmp_path / "runs.csv").lines[:2]
    alone = float(measured["seconds"])
    assert_allclose(times.get_xydata(), [[1, alone], [4, 7]])
    assert_allclose(ideal.get_ydata(), [alone, alone / 4])


def test_one_command_draws_every_figure_of_the_paper(x, y, tmp_path):
    np.save(tmp_path / "day1.npy", x)
    np.save(tmp_path / "day2.npy", y)
    arguments = ["--points", "100", "--cells", "day1.npy", "day2.npy"]
    command = [
        sys.executable,
        "-W",
        "error::UserWarning",
        EXAMPLES / "paper_figures.py",
        *arguments,
    ]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=300)
    drawn = {file.stem for file in tmp_path.glob("figures/*.png") if plt.imread(file).std() > 0}
    modes = {"modes-moons", "modes-annulus"}
    assert drawn == {"gaussians", "eigenvalues", *modes, "cells", "convergence"}


def test_the_pictures_of_the_method_are_drawn(tmp_path):
    command = [sys.executable, EXAMPLES / "method_figures.py"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=300)
    drawn = {file.stem for file in tmp_path.glob("figures/*.png") if plt.imread(file).std() > 0}
    assert drawn == {"modes", "stages", "weak_link", "tiles"}


def test_colour_transfer_keeps_the_pattern_and_takes_the_palette():
    recolour = runpy.run_path(EXAMPLES / "colour_transfer.py")["recolour"]
    grey = np.random.default_rng(0).permutation(np.repeat([0.1, 0.9], 32)).reshape(8, 8, 1)
    dark, light = np.array([0.3, 0, 0]), np.array([1, 0.8, 0.2])
    palette = np.tile([dark, light], (32, 1, 1))
    result = recolour(np.repeat(grey, 3, axis=2), palette, 64, 0.002)
    assert_allclose(result, np.where(grey < 0.5, dark, light), atol=1e-5)
