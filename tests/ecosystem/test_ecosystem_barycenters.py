"""sknr.pot's barycentres on tensors, against POT's."""

import jax.numpy as jnp
import numpy as np
import ot
import pytest
import torch
from numpy.testing import assert_allclose

import sknr.pot

IMAGES = np.random.default_rng(0).dirichlet(np.full(42, 5), size=3).reshape(3, 7, 6)
TIGHT = {"numItermax": 20_000, "stopThr": 1e-10}


@pytest.mark.parametrize("convert", [torch.tensor, jnp.asarray])
@pytest.mark.parametrize("suffix", ["", "_debiased"])
def test_a_barycentre_is_pots_in_the_inputs_kind_of_array(convert, suffix):
    name, given = "convolutional_barycenter2d" + suffix, convert(IMAGES.astype(np.float32))
    found = getattr(sknr.pot.bregman, name)(given, 0.02, **TIGHT)
    assert isinstance(found, type(given))
    assert found.dtype == given.dtype
    assert_allclose(np.asarray(found), getattr(ot.bregman, name)(IMAGES, 0.02, **TIGHT), atol=1e-6)


def test_its_gradient_is_refused_and_never_silently_zero():
    histograms = torch.tensor(IMAGES.reshape(3, -1).T, requires_grad=True)
    found = sknr.pot.barycenter(histograms, torch.tensor(ot.dist(np.arange(42.0)[:, None])), 2)
    with pytest.raises(NotImplementedError, match="no gradient of a barycentre"):
        found[0].backward()
