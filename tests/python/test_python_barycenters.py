"""sknr.barycenter, and POT's names for it."""

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import sknr
import sknr.pot

TIGHT = {"method": "sinkhorn_log", "numItermax": 20_000, "stopThr": 1e-13}


def histograms(*shape):
    """Three, of which the first has empty places."""
    masses = np.random.default_rng(0).uniform(0.2, 1, size=(3, *shape))
    masses[0, ::2] = 0
    return np.array([one / one.sum() for one in masses])


def gaussian(mean, deviation):
    masses = np.exp(-(((np.arange(100) - mean) / deviation) ** 2) / 2)
    return masses / masses.sum()


@pytest.mark.parametrize("shape", [(9,), (5, 4), (3, 4, 2)])
def test_a_grid_its_points_and_their_cost_give_pots_barycentre(shape):
    masses, spacing = histograms(*shape), [1, 0.5, 2][: len(shape)]
    points = np.indices(shape).reshape(len(shape), -1).T * spacing
    cost, flat = ot.dist(points.astype(float)), masses.reshape(3, -1)
    expected = ot.barycenter(flat.T, cost, 1.0, np.array([0.25, 0.25, 0.5]), **TIGHT)

    on_grid = sknr.barycenter(masses, grid=True, spacing=spacing, weights=[1, 1, 2])
    assert on_grid.converged
    assert_allclose(on_grid.masses, expected.reshape(shape), atol=1e-9)
    for support in {"points": points}, {"cost": cost}:
        found = sknr.barycenter(flat, weights=[1, 1, 2], **support)
        assert_allclose(found.masses, expected, atol=1e-9)


def test_a_sparse_cost_forbids_the_pairs_that_it_lacks():
    cost = 1 + ot.dist(np.arange(12.0)[:, None])
    near = cost < 12
    expected = ot.barycenter(histograms(12).T, np.where(near, cost, 1e4), 4, **TIGHT)
    found = sknr.barycenter(histograms(12), cost=scipy.sparse.csr_array(cost * near), epsilon=4)
    assert_allclose(found.masses, expected, atol=1e-9)


def test_the_debiased_barycentre_of_gaussians_keeps_their_width():
    masses = [gaussian(30, 5), gaussian(70, 5)]
    plain, sharp = (
        sknr.barycenter(masses, grid=True, epsilon=50, debias=debias) for debias in (False, True)
    )
    assert sharp.converged
    assert_allclose(plain.masses, gaussian(50, 50**0.5), atol=1e-5)
    assert_allclose(sharp.masses, gaussian(50, 5), atol=1e-4)


def test_debiasing_a_wide_blur_settles_for_less_unless_a_tolerance_is_given():
    boxes = np.zeros((2, 60))
    boxes[0, 5:15], boxes[1, 30:55] = 1 / 10, 1 / 25
    settled = sknr.barycenter(boxes, grid=True, epsilon=20, debias=True)
    assert settled.converged
    assert 1e-9 < settled.summary.marginal_error <= 1e-3
    assert "acceptable" in settled.summary.message
    insisted = sknr.barycenter(boxes, grid=True, epsilon=20, debias=True, tol=1e-9)
    assert insisted.summary.marginal_error <= 1e-9


def test_it_warns_when_it_has_not_converged():
    with pytest.warns(sknr.ConvergenceWarning, match="limit of 1 iterations"):
        found = sknr.barycenter(histograms(30), grid=True, max_iterations=1)
    assert not found.converged
    assert found.masses.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({}, "exactly one of"),
        ({"grid": True, "cost": np.ones((4, 4))}, "exactly one of"),
        ({"grid": True, "masses": np.ones(4)}, "masses: expected"),
        ({"grid": True, "masses": np.ones((0, 4))}, "at least one"),
        ({"grid": True, "masses": [[1, 1], [1, 2]]}, "normalize"),
        ({"grid": True, "masses": [[1, 1], [0, 0]]}, "distribution 1 are all zero"),
        ({"grid": True, "weights": [1, 2]}, "2 entries for 3"),
        ({"grid": True, "rho": 1}, "rho is not for"),
        ({"points": np.arange(5)}, "4 entries for 5 points"),
        ({"points": [0, 1, 2, np.nan]}, "points: "),
        ({"points": np.arange(4), "spacing": 2}, "spacing needs grid"),
        ({"cost": np.ones((4, 3)), "debias": True}, "symmetric"),
    ],
)
def test_bad_input_is_refused(arguments, phrase):
    with pytest.raises((ValueError, TypeError), match=phrase):
        sknr.barycenter(**{"masses": histograms(4)} | arguments)


def test_ranks_with_uneven_parts_get_their_part_of_the_whole(on_ranks):
    on_ranks("""
        masses = random.uniform(size=(2, 9, 4))
        options = {"normalize": True, "debias": True, "epsilon": 0.5}
        whole = sknr.barycenter(masses, grid=True, **options).masses
        part = sknr.barycenter(masses[:, own(9)], grid=True, comm=comm, **options)
        assert_allclose(part.masses, whole[own(9)], atol=1e-7)

        points, flat = np.indices((9, 4)).reshape(2, -1).T, masses.reshape(2, -1)
        part = sknr.barycenter(flat[:, own(36)], points=points[own(36)], comm=comm, **options)
        assert_allclose(part.masses, whole.ravel()[own(36)], atol=1e-7)
        with refuses("different numbers of distributions"):
            sknr.barycenter(masses[: 1 + comm.rank % 2, own(9)], grid=True, comm=comm)
        """)


@pytest.mark.parametrize("suffix", ["", "_debiased"])
def test_pots_names_have_its_conventions(suffix):
    images, weights = histograms(6, 5), np.array([0.2, 0.3, 0.5])
    cost = ot.dist(np.linspace(0, 1, 6)[:, None])
    calls = {"barycenter": (histograms(6).T, cost), "convolutional_barycenter2d": (images,)}
    for name, arrays in calls.items():
        ours, theirs = (getattr(one.bregman, name + suffix) for one in (sknr.pot, ot))
        found, log = ours(*arrays, 0.03, weights, log=True, **TIGHT)
        assert_allclose(found, theirs(*arrays, 0.03, weights, **TIGHT), atol=1e-8)
        assert log["err"][-1] < 1e-13


def test_pots_names_refuse_unequal_totals():
    with pytest.raises(ValueError, match="divide each by its sum"):
        sknr.pot.barycenter([[1, 2], [1, 2]], np.ones((2, 2)), 1)
