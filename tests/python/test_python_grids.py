import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import sknr

MORPH = Path(__file__).parents[2] / "examples/python/morph.py"


def masses(shape):
    values = np.maximum(np.random.default_rng(0).uniform(-1, 2, shape), 0)
    return values / values.sum()


def cells(shape, spacing=1):
    return np.argwhere(np.ones(shape)) * np.asarray(spacing, float)


BEFORE, AFTER = masses((5, 7)), masses((6, 4))


@pytest.fixture
def coupling():
    return sknr.solve(BEFORE, AFTER, grid=True, spacing=(2, 0.5), epsilon=2)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    ("source", "target", "spacing"),
    [((9,), (12,), 0.5), ((5, 7), (6, 4), None), ((3, 4, 2), (2, 3, 5), [1, 2, 0.5])],
)
def test_the_plan_is_pots_between_the_cells(source, target, spacing):
    a, b = masses(source), masses(target)
    found = sknr.solve(a, np.asfortranarray(b), grid=True, spacing=spacing, epsilon=2)
    x, y = cells(source, spacing or 1), cells(target, spacing or 1)
    assert_array_equal(found.x, x)
    assert (found.source_shape, found.target_shape) == (source, target)
    expected = ot.sinkhorn(
        a.ravel(), b.ravel(), ot.dist(x, y), 2, "sinkhorn_log", 10_000, stopThr=1e-13
    )
    assert_allclose(found.plan(), expected, atol=1e-8)


def test_the_divergence_and_the_spectrum_are_those_of_the_points():
    points = cells((5, 7), 3), cells((6, 4), 3), BEFORE.ravel(), AFTER.ravel()
    options = {"grid": True, "spacing": 3, "epsilon": 9}
    divergence = sknr.divergence(BEFORE, AFTER, **options)
    assert divergence.value == pytest.approx(sknr.divergence(*points, epsilon=9).value)
    assert divergence.target_self.source_shape == (6, 4)
    expected = sknr.spectrum(*points, epsilon=9, modes=3)
    assert_allclose(sknr.spectrum(BEFORE, AFTER, modes=3, **options).rho, expected.rho)
    assert expected.coupling.source_shape == (35,)


def test_masses_in_one_grids_shape_arrive_in_the_others(coupling):
    assert_allclose(coupling.push(BEFORE), AFTER, atol=1e-8, strict=True)
    assert_allclose(coupling.pull(AFTER.tolist()), BEFORE, atol=1e-8, strict=True)
    assert_allclose(coupling.push(BEFORE.ravel()), AFTER.ravel(), atol=1e-8, strict=True)
    left = BEFORE * (np.arange(7) < 3)
    several = coupling.push(np.dstack([BEFORE, left]))
    expected = (coupling.plan().T @ (left > 0).ravel()).reshape(6, 4)
    assert_allclose(several, np.dstack([AFTER, expected]), atol=1e-8, strict=True)
    with pytest.raises(ValueError, match=r"grid's shape \(5, 7\).*not the shape \(7, 5\)"):
        coupling.push(BEFORE.T)


def test_a_saved_or_pickled_coupling_keeps_its_grids(coupling, tmp_path, command):
    coupling.save(tmp_path / "out")
    for again in (sknr.load(tmp_path / "out"), pickle.loads(pickle.dumps(coupling))):
        assert_allclose(again.push(BEFORE), AFTER, atol=1e-8, strict=True)
    np.save(tmp_path / "before.npy", BEFORE)
    command("push out --grid --masses before.npy --out carried.npy")
    assert_allclose(np.load(tmp_path / "carried.npy"), AFTER, atol=1e-8, strict=True)


@pytest.mark.parametrize("inputs", [True, False])
def test_the_commands_result_loads_and_is_saved_again(coupling, tmp_path, command, inputs):
    np.save(tmp_path / "a.npy", BEFORE)
    np.save(tmp_path / "b.npy", AFTER)
    command("solve --grid --source a.npy --target b.npy --spacing 2,0.5 --epsilon 2 --out out")
    sknr.load(tmp_path / "out").save(tmp_path / "copy", inputs=inputs)
    if inputs:
        (tmp_path / "a.npy").unlink()
    again = sknr.load(tmp_path / "copy")
    assert_allclose(again.plan(), coupling.plan(), atol=1e-8)
    assert (again.source_shape, again.target_shape) == ((5, 7), (6, 4))


def test_the_command_resumes_pythons_checkpoint(tmp_path, command, capfd):
    with pytest.warns(sknr.ConvergenceWarning):
        sknr.solve(
            BEFORE, AFTER, grid=True, epsilon=0.2, method="sk", max_iterations=1, out=tmp_path / "o"
        )
    np.save(tmp_path / "a.npy", BEFORE)
    np.save(tmp_path / "b.npy", AFTER)
    command("solve --grid --source a.npy --target b.npy --epsilon 0.2 --out o --resume")
    assert "resuming from" in capfd.readouterr().err


def test_read_gives_an_images_masses_and_a_grids_axes(tmp_path):
    grey = np.arange(12, dtype="u1").reshape(3, 4)
    Image.fromarray(grey).save(tmp_path / "a.png")
    assert_array_equal(sknr.read(tmp_path / "a.png"), grey / 255, strict=True)
    for shape in [(4,), (2, 3, 4)]:
        np.save(tmp_path / "a.npy", masses(shape))
        assert_array_equal(sknr.read(tmp_path / "a.npy", grid=True), masses(shape), strict=True)
    with pytest.raises(ValueError, match=r"3 dimensions.*give `grid`"):
        sknr.read(tmp_path / "a.npy")
    (tmp_path / "a.png").write_bytes((tmp_path / "a.png").read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"a\.png: is a truncated PNG"):
        sknr.read(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"a": BEFORE}, "a is not for grid=True"),
        ({"cost": BEFORE}, "cost is not for grid=True"),
        ({"y": None}, "needs the masses x and y"),
        ({"grid": False, "spacing": 2}, "spacing needs grid=True"),
        ({"spacing": 0}, "`spacing` must be positive"),
        ({"spacing": [1, 2, 3]}, "3 numbers for a grid of 2 axes"),
        ({"spacing": []}, "spacing: expected a number"),
        ({"spacing": "wide"}, "spacing: expected a number"),
        ({"y": [[1, -1], [1, 1]]}, r"y: .* negative, at cell \(0, 1\)"),
        ({"x": np.ones((2, 2, 2, 2))}, "x: .* 4 axes"),
        ({"x": np.ones((0, 2))}, "x: .* no cells"),
        ({"x": 1.0}, "x: expected a grid"),
        ({"y": 2 * AFTER}, "y: .* `normalize`"),
        ({"x": "a.png"}, r"sknr\.read"),
    ],
)
def test_bad_grids_are_refused_by_name(arguments, phrase):
    with pytest.raises(ValueError, match=phrase):
        sknr.solve(**{"x": BEFORE, "y": AFTER, "grid": True} | arguments)


def test_ranks_give_and_get_their_own_part_of_the_first_axis(on_ranks):
    on_ranks("""
        before, after = random.uniform(size=(5, 3, 2)), random.uniform(size=(4, 2, 2))
        options = dict(grid=True, normalize=True, epsilon=1)
        whole = sknr.solve(before, after, **options)
        split = sknr.solve(before[own(5)], after[own(4)], comm=comm, out="out", **options)
        assert split.source_shape == (5, 3, 2)
        assert_allclose(split.push(before[own(5)]), whole.push(before)[own(4)], atol=1e-7)

        if comm.rank == 0:
            np.save("before.npy", before)
        comm.barrier()
        assert_allclose(sknr.read("before.npy", grid=True, comm=comm), before[even(5)])
        loaded = sknr.load("out", comm=comm)
        expected = whole.push(before).ravel()[even(16)]
        assert_allclose(loaded.push(before.ravel()[even(30)]), expected, atol=1e-7)

        with refuses("split only along its first axis"):
            sknr.solve(before[:, : 1 + comm.rank], after, comm=comm, **options)
        before[4, 1, 0] = np.nan
        with refuses(r"NaN at cell \\(4, 1, 0\\)"):
            sknr.solve(before[own(5)], after[own(4)], comm=comm, **options)
        """)


def test_a_morph_slides_a_square_and_does_not_fade_it():
    before, halfway, after = np.zeros((3, 12, 20))
    before[1:4, 2:5] = halfway[4:7, 8:11] = after[7:10, 14:17] = 1
    frames = runpy.run_path(MORPH)["morph"](before[:6], after, 3, 0.05)
    assert_allclose(frames, [before, halfway, after], atol=1e-3)


def test_the_morph_example_draws_generated_pictures_or_two_files(tmp_path):
    def run(*arguments):
        subprocess.run([sys.executable, MORPH, *arguments], cwd=tmp_path, check=True, timeout=300)

    run("--frames", "3")
    first, _, last = np.hsplit(np.asarray(Image.open(tmp_path / "morph.png")) / 255, 3)
    assert_allclose([first, last], runpy.run_path(MORPH)["ring_and_spots"](), atol=0.02)
    for name, picture in (("a.png", first), ("b.jpg", last)):
        Image.fromarray((255 - 255 * picture[::4, ::4]).astype("u1")).save(tmp_path / name)
    run("a.png", "b.jpg", "--dark", "--frames", "4", "--out", "morph.gif")
    with Image.open(tmp_path / "morph.gif") as animation:
        assert (animation.n_frames, animation.size) == (6, (24, 24))
