"""sknr barycenter."""

import json
from pathlib import Path

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from PIL import Image

TIGHT = {"method": "sinkhorn_log", "numItermax": 20_000, "stopThr": 1e-13}
POINTS = np.indices((6, 5)).reshape(2, -1).T.astype(float)
COST = ot.dist(POINTS)


@pytest.fixture
def masses(sknr):
    pixels = np.random.default_rng(0).integers(50, 256, size=(2, 6, 5), dtype=np.uint8)
    for k, image in enumerate(pixels):
        Image.fromarray(image).save(f"{k}.png")
    rows = pixels.reshape(2, -1) / pixels.sum(axis=(1, 2))[:, None]
    np.save("rows.npy", rows)
    np.save("points.npy", POINTS)
    np.save("cost.npy", COST[:, :20])
    return rows


def stored():
    return json.loads(Path("out/barycenter.json").read_text()), np.load("out/masses.npy")


def test_images_give_pots_barycentre_in_their_shape(sknr, masses):
    sknr("barycenter --grid --masses 0.png 1.png --normalize --weights 1,3 --out out", ranks=3)
    summary, found = stored()
    assert summary["format_version"] == 1
    assert summary["converged"]
    expected = ot.barycenter(masses.T, COST, 1, np.array([0.25, 0.75]), **TIGHT)
    assert_allclose(found, expected.reshape(6, 5), atol=1e-9)


def test_a_stack_on_points_can_be_debiased(sknr, masses):
    sknr("barycenter --points points.npy --masses rows.npy --debias --epsilon 0.5 --out out")
    summary, found = stored()
    assert summary["debiased"]
    assert_allclose(found, ot.bregman.barycenter_debiased(masses.T, COST, 0.5, **TIGHT), atol=1e-8)


def test_it_says_when_it_has_not_converged(sknr, masses):
    sknr("barycenter --cost cost.npy --masses rows.npy --max-iterations 0 --out out", status=3)
    summary, found = stored()
    assert summary["reason"] == "max_iterations"
    assert found.shape == (20,)


def test_bad_input_is_refused(sknr, masses):
    sknr.refuses("barycenter --masses rows.npy", "exactly one of --grid")
    sknr.refuses("barycenter --grid --masses 0.png rows.npy", "rows.npy has the shape", ranks=2)
    sknr.refuses("barycenter --grid --masses 0.png 1.png", "--normalize")
    sknr.refuses("barycenter --cost cost.npy --masses rows.npy --debias", "cost.npy", "symmetric")
    np.save("masses.npy", masses)
    sknr.refuses("barycenter --grid --masses masses.npy --out .", "rename it")
