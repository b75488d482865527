import json
from pathlib import Path

import numpy as np
import pytest
from cli_support import WEIGHTED, Clouds, potentials, printed, summary
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

GRIDS = "--grid --source before.npy --target after.npy"


def as_clouds(before, after, spacing=1):
    x, y = (np.argwhere(np.ones(masses.shape)) * spacing for masses in (before, after))
    return Clouds(x, y, before.ravel() / before.sum(), after.ravel() / after.sum())


def save_grids(*shapes):
    """With total 1, and a third of the cells empty."""
    random = np.random.default_rng(0)
    grids = [np.maximum(random.uniform(-1, 2, shape), 0) for shape in shapes]
    before, after = (masses / masses.sum() for masses in grids)
    np.save("before.npy", before)
    np.save("after.npy", np.asfortranarray(after))
    return before, after


@pytest.fixture
def grids(sknr):
    return save_grids((5, 7), (6, 4))


@pytest.mark.parametrize(
    ("shapes", "spacing", "ranks"),
    [
        ([(9,), (14,)], "0.5", 1),
        ([(5, 7), (6, 4)], "", 2),
        ([(3, 4, 5), (2, 6, 3)], "2,0.5,1.25", 3),
    ],
)
def test_a_cell_is_the_point_at_its_index_times_the_spacing(sknr, shapes, spacing, ranks):
    widths = np.array((spacing or "1").split(","), float)
    clouds = as_clouds(*save_grids(*shapes), widths)
    flag = f"--spacing {spacing}" if spacing else ""
    sknr(f"solve {GRIDS} {flag} --epsilon 0.5 --out out --map map.npy", ranks)
    assert clouds.error() < 2e-9
    assert all(np.isfinite(potential).all() for potential in potentials())
    assert_allclose(np.load("map.npy") * clouds.a[:, None], clouds.plan() @ clouds.y, atol=1e-8)
    stored = summary()
    assert stored["format_version"] == 2
    assert_array_equal(stored["grid"]["spacing"], widths * np.ones(len(shapes[0])))
    assert [tuple(stored["inputs"][side]["shape"]) for side in ("source", "target")] == shapes


def test_a_png_and_a_jpeg_are_coupled_by_their_brightness(sknr):
    random = np.random.default_rng(0)
    Image.fromarray(random.integers(0, 256, (6, 9), "u1")).save("a.png")
    Image.fromarray(random.integers(0, 256, (8, 5), "u1")).save("b.jpg")
    images = "--source a.png --target b.jpg"
    run = sknr(f"solve --grid {images} --normalize --epsilon 1 --out out", 2)
    assert "a.png: 6 rows, 9 columns; PNG, 8-bit grey" in run.stderr
    assert as_clouds(*(np.asarray(Image.open(name)) for name in ("a.png", "b.jpg"))).error() < 2e-9
    sknr.refuses(f"solve --grid {images}", "b.jpg", "--normalize")
    sknr.refuses(f"solve {images}", "a.png", "--grid", ranks=2)


@pytest.mark.parametrize(
    ("command", "value"),
    [("divergence", "divergence"), ("spectrum --modes 2", "rho 2"), ("bench", "transport cost")],
)
def test_other_commands_give_what_they_do_for_the_same_points(sknr, grids, command, value):
    as_clouds(*grids, 0.5).save()
    options = "--epsilon 0.5 --metric cityblock"
    expected = printed(sknr(f"{command} {WEIGHTED} {options}"), value)
    found = printed(sknr(f"{command} {GRIDS} --spacing 0.5 {options}", 2), value)
    assert float(found) == pytest.approx(float(expected), rel=1e-5)


def test_masses_are_carried_as_rows_or_in_the_grids_shape(sknr, grids):
    before, after = grids
    sknr(f"solve {GRIDS} --spacing 2,3 --epsilon 4 --out out")
    plan = as_clouds(before, after, np.array([2, 3])).plan()
    half = before * (np.arange(7) < 3)
    expected = plan.T @ (half > 0).ravel()
    np.save("rows.npy", half.ravel())
    np.save("half.npy", half)
    sknr("push out --masses rows.npy --out carried.npy", 2)
    assert_allclose(np.load("carried.npy").ravel(), expected, atol=1e-8)
    sknr("push out --grid --masses half.npy --out carried.npy", 3)
    assert_allclose(np.load("carried.npy"), expected.reshape(6, 4), atol=1e-8, strict=True)
    sknr("pull out --grid --masses after.npy --out carried.npy")
    assert_allclose(np.load("carried.npy"), before, atol=1e-8, strict=True)

    np.save("turned.npy", half.T)
    sknr.refuses("push out --grid --masses turned.npy --out c.npy", "7 x 5", "5 x 7", ranks=2)
    sknr.refuses("push out --masses half.npy --out c.npy", "give --grid")
    sknr.refuses("push out --grid --masses half.npy --out c.csv", ".npy")
    as_clouds(before, after).save()
    sknr(f"solve {WEIGHTED} --out points")
    sknr.refuses("push points --grid --masses half.npy --out c.npy", "not a result between grids")


@pytest.mark.parametrize("change", [lambda a: a[::-1], lambda a: a.reshape(4, 6)])
def test_a_result_notices_other_masses_or_another_shape(sknr, grids, change):
    sknr(f"solve {GRIDS} --out out")
    np.save("after.npy", change(grids[1]))
    sknr.refuses("push out --grid --masses before.npy --out c.npy", "after.npy has changed")


def test_a_checkpoint_resumes_only_at_its_own_spacing(sknr, grids):
    solve = f"solve {GRIDS} --epsilon 0.2 --out out"
    sknr(f"{solve} --method sk --schedule none --max-iterations 2", status=3)
    sknr.refuses(f"{solve} --resume --spacing 2", "another problem")
    assert "resuming from" in sknr(f"{solve} --resume --spacing 1,1", 2).stderr
    assert as_clouds(*grids).error() < 2e-9
    sknr(f"solve {GRIDS} --epsilon 0.1 --warm-start out --out colder")
    assert as_clouds(*grids).error("colder") < 2e-9


def test_a_summary_that_lost_its_shapes_is_refused(sknr, grids):
    sknr(f"solve {GRIDS} --out out")
    stored = summary()
    del stored["inputs"]["source"]["shape"]
    Path("out/summary.json").write_text(json.dumps(stored))
    sknr.refuses("push out --grid --masses before.npy --out c.npy", "summary.json", "damaged")


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        (f"{GRIDS} --source-weights before.npy", ["--source-weights", "--grid"]),
        (f"{GRIDS} --target-weights after.npy", ["--target-weights", "--grid"]),
        ("--grid --cost before.npy", ["--grid", "--cost"]),
        ("--grid --source before.npy", ["--grid", "--target"]),
        ("--source before.npy --target before.npy --spacing 2", ["--spacing needs --grid"]),
        (f"{GRIDS} --spacing 0", ["--spacing must be positive"]),
        (f"{GRIDS} --spacing 1,-2", ["--spacing must be positive", "-2"]),
        (f"{GRIDS} --spacing wide", ["--spacing", "wide"]),
        (f"{GRIDS} --spacing 1,2,3", ["--spacing has 3 numbers", "2 axes"]),
        (f"{GRIDS} --metric cosine", ["cosine is not for grids"]),
    ],
)
def test_conflicts_are_refused_by_name(sknr, grids, arguments, phrases):
    sknr.refuses(f"solve {arguments}", *phrases)


@pytest.mark.parametrize(
    ("masses", "phrase"),
    [
        ([[1, 1], [1, 1], [-1, 1]], "-1, which is negative, at cell (2, 0)"),
        ([[1, 1, 1], [1, 1, np.nan]], "NaN at cell (1, 2)"),
        (np.zeros((2, 2)), "all zero"),
        (np.ones(4), "the same number of axes"),
        (np.ones((2, 2, 2, 2)), "4 dimensions"),
    ],
)
def test_bad_masses_are_refused_with_their_file(sknr, grids, masses, phrase):
    np.save("after.npy", masses)
    sknr.refuses(f"solve {GRIDS}", "after.npy: ", phrase, ranks=2)


def test_a_small_file_of_more_cells_than_memory_holds_is_refused(sknr, grids):
    size = "%%MatrixMarket matrix coordinate real general\n100000000 100000000 1\n"
    Path("huge.mtx").write_text(size + "1 1 1\n")
    sknr.refuses("solve --grid --source before.npy --target huge.mtx", "is too large", ranks=2)
