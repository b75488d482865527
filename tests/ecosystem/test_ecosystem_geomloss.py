"""sknr.torch.SamplesLoss against GeomLoss's, which converges as `scaling` nears 1."""

from functools import partial

import geomloss
import numpy as np
import pytest
import torch
from torch.testing import assert_close

from sknr.torch import SamplesLoss

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")
close = partial(assert_close, rtol=0, atol=2e-4)


def measures(*batch, totals=(1, 1)):
    """a, x, b and y."""
    random = np.random.default_rng(0)
    x, y = random.uniform(size=(*batch, 6, 2)), random.uniform(size=(*batch, 7, 2)) + 0.2
    a, b = (
        total * random.dirichlet(np.full(n, 9), batch)
        for total, n in zip(totals, (6, 7), strict=True)
    )
    return [torch.tensor(array, requires_grad=True) for array in (a, x, b, y)]


def converged(**arguments):
    """Its ε starts at diameterᵖ, so this takes 300 steps, all within 1e-7 of the last ε."""
    diameter = arguments["blur"] * (1 + 3e-8)
    return geomloss.SamplesLoss(diameter=diameter, scaling=1 - 1e-10, **arguments)


def centred(values):
    return values - values.mean(-1, keepdim=True)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("debias", [True, False])
@pytest.mark.parametrize("total", [1, 1.5])
def test_a_balanced_loss_has_geomlosss_value_and_gradients(p, debias, total):
    arrays = measures(2, totals=(total, total))
    ours, theirs = (
        make(p=p, blur=0.3, debias=debias)(*arrays) for make in (SamplesLoss, converged)
    )
    close(ours, theirs)
    found, expected = (torch.autograd.grad(loss.sum(), arrays) for loss in (ours, theirs))
    close(found[1::2], expected[1::2])
    # A constant in the weights' gradient has no meaning, as the totals must stay equal.
    close(list(map(centred, found[::2])), list(map(centred, expected[::2])))


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("debias", [True, False])
def test_an_unbalanced_loss_has_geomlosss_value_and_that_values_gradient(p, debias):
    arrays = measures(totals=(1.5, 0.7))
    arguments = {"p": p, "blur": 0.3, "reach": 0.8, "debias": debias}
    ours, theirs = SamplesLoss(**arguments), converged(**arguments)
    close(ours(*arrays), theirs(*arrays))
    found, expected = (torch.autograd.grad(loss(*arrays), arrays) for loss in (ours, theirs))

    torch.manual_seed(0)
    moves = [1e-5 * torch.randn_like(array) for array in arrays]
    ahead, behind = (theirs(*map(partial(torch.add, alpha=s), arrays, moves)) for s in (1, -1))
    change = sum((slope * move).sum() for slope, move in zip(found, moves, strict=True))
    assert_close(change, (ahead - behind) / 2, rtol=1e-3, atol=0)

    # GeomLoss's own gradient is short of its value's by this factor, and without debiasing, that
    # by the weights lacks a constant.
    epsilon, rho = 0.3**p, 0.8**p
    expected = [slope * (rho + epsilon) / (rho + epsilon / 2) for slope in expected]
    close(found[1::2], expected[1::2])
    close(found[::2], [slope - (0 if debias else epsilon / 2) for slope in expected[::2]])


@pytest.mark.parametrize("reach", [None, 0.8])
@pytest.mark.parametrize("debias", [True, False])
def test_gradcheck_passes(reach, debias):
    loss = SamplesLoss(blur=0.3, reach=reach, debias=debias)
    assert torch.autograd.gradcheck(loss, measures(totals=(1.5, 1.5)))


@pytest.mark.parametrize("batch", [(), (1,), (2,)], ids=str)
@pytest.mark.parametrize("reach", [None, 0.8])
@pytest.mark.parametrize("debias", [True, False])
def test_potentials_are_geomlosss(batch, reach, debias):
    arguments = {"blur": 0.3, "reach": reach, "debias": debias, "potentials": True}
    (f, g), expected = (make(**arguments)(*measures(*batch)) for make in (SamplesLoss, converged))
    shift = 0 if reach else (expected[0] - f)[:, :1]
    close((f + shift, g - shift), expected)
    with pytest.raises(NotImplementedError, match="potentials=True gives no gradients"):
        f.sum().backward()


@pytest.mark.parametrize("batch", [(), (1,), (2,)], ids=str)
def test_the_call_forms_are_geomlosss(batch):
    a, x, b, y = (array.float() for array in measures(*batch))
    ours, theirs = SamplesLoss("sinkhorn", 2, 0.3), converged(blur=0.3)
    close(ours(x, y), theirs(x, y))
    close(ours(a[..., None], x, b[..., None], y), theirs(a[..., None], x, b[..., None], y))
    close(ours(None, a, x, None, b, y), theirs(None, a, x, None, b, y))


def test_geomloss_nears_our_loss_at_the_default_blur():
    _, x, _, y = measures()
    ours = SamplesLoss()(x, y)
    errors = [abs(geomloss.SamplesLoss(scaling=s)(x, y) / ours - 1) for s in (0.5, 0.9, 0.999)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-4


def test_tuning_changes_nothing_and_the_blur_can_be_changed():
    tuning = {"scaling": 0.9, "truncate": 1, "diameter": 9, "cluster_scale": 1, "backend": "online"}
    loss = SamplesLoss(**tuning)
    loss.blur = 0.3
    assert loss(*measures()) == SamplesLoss(blur=0.3)(*measures())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("loss", "energy"),
        ("p", 3),
        ("blur", -0.1),
        ("reach", 0),
        ("cost", torch.cdist),
        ("kernel", torch.cdist),
        ("backend", "fast"),
        ("epsilon", 0.1),
        ("metric", "cosine"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}: |'{name}'"):
        SamplesLoss(**{name: value})


def test_three_arguments_are_refused():
    with pytest.raises(ValueError, match="not 3 arguments"):
        SamplesLoss()(*measures()[:3])
