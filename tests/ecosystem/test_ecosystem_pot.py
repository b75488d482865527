"""sknr.pot on tensors, against POT differentiated through its converged iterations."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import ot
import pytest
import torch
from numpy.testing import assert_allclose

import sknr.pot

REG = 0.7
TIGHT = {"numItermax": 2000, "stopThr": 1e-13}
TIGHT_SOLVE = {"reg": REG, "max_iter": 2000, "tol": 1e-13}
RANDOM = np.random.default_rng(0)
INPUTS = {
    "x": RANDOM.uniform(size=(5, 2)),
    "y": RANDOM.uniform(size=(7, 2)),
    "a": 2 * RANDOM.dirichlet(np.full(5, 5)),
    "b": 2 * RANDOM.dirichlet(np.full(7, 5)),
    "c": RANDOM.uniform(0.1, 1, size=(5, 7)),
}


def sinkhorn(name, *more, **options):
    return lambda ot, x, y, a, b, c: getattr(ot, name)(a, b, ot.dist(x, y), REG, *more, **options)


def solve(member, **options):
    def call(ot, x, y, a, b, c):
        return getattr(ot.solve_sample(x, y, a, b, **TIGHT_SOLVE, **options), member)

    return call


def with_c(ot, x, y, a, b, c):
    return ot.sinkhorn_unbalanced2(a, b, ot.dist(x, y), REG, (1.0, np.inf), c=c, **TIGHT)


def histograms(ot, x, y, a, b, c):
    return ot.sinkhorn2(a, 2 * c.T / c.sum(1), ot.dist(x, y), REG, **TIGHT)


CALLS = {
    "plan": sinkhorn("sinkhorn", **TIGHT),
    "loss": sinkhorn("sinkhorn2", "sinkhorn_log", **TIGHT),
    "histograms": histograms,
    "unbalanced": sinkhorn("sinkhorn_unbalanced", 1.0, **TIGHT),
    "entropy": sinkhorn("sinkhorn_unbalanced", (1.0, 2.0), reg_type="entropy", **TIGHT),
    "c": with_c,
    "value": solve("value"),
    "entropy's value": solve("value", reg_type="entropy"),
    "envelope": solve("value", reg_type="entropy", grad="envelope"),
    "debiased": solve("value", debias=True),
    "value_linear": solve("value_linear", metric="euclidean"),
    "marginal": solve("marginal_a", unbalanced=1.0),
}


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


def tensors(dtype=torch.float64, requires_grad=True):
    return [torch.tensor(one, dtype=dtype, requires_grad=requires_grad) for one in INPUTS.values()]


def probe(result):
    """A loss that depends on every entry."""
    entries = result.reshape(-1)
    return sum((k % 5 + 1) * entries[k::5].sum() for k in range(5))


def by_torch(call, module):
    inputs = tensors()
    result = call(module, *inputs)
    slopes = torch.autograd.grad(probe(result), inputs, allow_unused=True, materialize_grads=True)
    return [one.detach().numpy() for one in (result, *slopes)]


def by_pot(call):
    with warnings.catch_warnings(action="ignore"):
        return by_torch(call, ot)


@pytest.mark.parametrize("name", CALLS)
def test_results_and_gradients_in_torch_are_pots(name):
    for ours, theirs in zip(by_torch(CALLS[name], sknr.pot), by_pot(CALLS[name]), strict=True):
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("name", CALLS)
def test_results_and_gradients_in_jax_are_pots(name):
    def loss(*inputs):
        result = CALLS[name](sknr.pot, *inputs)
        return probe(result), result

    slopes, result = jax.grad(loss, range(5), has_aux=True)(*map(jnp.asarray, INPUTS.values()))
    for ours, theirs in zip((result, *slopes), by_pot(CALLS[name]), strict=True):
        assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("options", [{"lazy": True}, {"grad": "last_step"}], ids=str)
def test_the_value_has_the_same_gradient_by_every_route(options):
    found = by_torch(solve("value", **options), sknr.pot)
    for ours, theirs in zip(found, by_pot(solve("value")), strict=True):
        assert_allclose(ours, theirs, atol=1e-7)


def everything(x, y, a, b, c):
    """Every kind of array that sknr.pot returns."""
    M = sknr.pot.dist(x, y)
    plan, log = sknr.pot.sinkhorn(a, b, M, REG, log=True, warn=False)
    loss, more = sknr.pot.sinkhorn_unbalanced2([], b, M, REG, 1, c=c, log=True)
    dense, lazy = (sknr.pot.solve_sample(x, y, reg=REG, lazy=lazy) for lazy in (False, True))
    yield from (M, plan, loss, log["u"], log["err"][0], more["logv"], more["total_cost"])
    yield from (dense.plan, dense.sparse_plan, lazy.lazy_plan[:2], sknr.pot.unif(3, type_as=x))
    for result in dense, lazy:
        yield from (result.value, result.value_linear, *result.potentials, *result.marginals)


@pytest.mark.parametrize("requires_grad", [False, True])
@pytest.mark.parametrize("dtype", [torch.float16, torch.float32, torch.float64], ids=str)
def test_tensors_come_back_in_their_dtype(dtype, requires_grad):
    found = everything(*tensors(dtype, requires_grad))
    for ours, expected in zip(found, everything(*INPUTS.values()), strict=True):
        assert (type(ours), ours.dtype) == (torch.Tensor, dtype)
        assert requires_grad or not ours.requires_grad
        tolerance = 1e-8 + 20 * torch.finfo(dtype).eps
        assert_allclose(ours.detach(), dense(expected), atol=tolerance, rtol=tolerance)


def dense(array):
    return array.toarray() if hasattr(array, "toarray") else array


@pytest.mark.parametrize("x64", [False, True])
def test_jax_arrays_come_back_in_their_dtype_and_on_their_device(x64):
    device = jax.devices()[-1]
    with jax.enable_x64(x64):
        found = everything(*(jax.device_put(np.float32(one), device) for one in INPUTS.values()))
        for ours, expected in zip(found, everything(*INPUTS.values()), strict=True):
            assert (ours.dtype, ours.devices(), ours.committed) == (jnp.float32, {device}, True)
            assert_allclose(ours, dense(expected), atol=1e-5, rtol=1e-5)


def test_a_warm_start_and_the_numbers_may_be_tensors():
    x, y, a, b, _ = tensors()
    M, reg, reg_m = sknr.pot.dist(x, y), torch.tensor(0.5), torch.tensor([1, torch.inf])
    plan, log = sknr.pot.sinkhorn_unbalanced(a, b, M, reg, reg_m, log=True, stopThr=1e-12)
    start = log["logu"], log["logv"]
    with warnings.catch_warnings(action="error"):
        again = sknr.pot.sinkhorn_unbalanced(a, b, M, reg, reg_m, warmstart=start, numItermax=0)
    assert_allclose(again.detach(), plan.detach(), atol=1e-7)


def test_a_forbidden_pair_and_a_weight_of_zero_leave_the_gradients_finite():
    x, y, a, b, _ = tensors()
    M = sknr.pot.dist(x, y) + torch.where(torch.eye(5, 7) > 0, torch.inf, 0)
    a = a * torch.arange(5)
    result = sknr.pot.solve(M, a / a.sum(), b / 2, REG, reg_type="entropy")
    for slope in torch.autograd.grad(result.value + result.value_linear, (x, y, a, b)):
        assert slope.isfinite().all() and slope.abs().max() > 0


@pytest.mark.parametrize(
    "options",
    [
        {"metric": name}
        for name in ("sqeuclidean", "euclidean", "cityblock", "cosine", "correlation")
    ]
    + [{"metric": "minkowski", "p": 3, "w": torch.tensor([1.0, 2.0, 0.5])}],
    ids=lambda options: options["metric"],
)
def test_dist_has_pots_values_and_gradients(options):
    def call(module, x, y, a, b, c):
        return module.dist(c[:, :3], c.T[:, 2:] + 1, **options)

    for ours, theirs in zip(by_torch(call, sknr.pot), by_pot(call), strict=True):
        assert_allclose(ours, theirs, atol=1e-10)


def test_coincident_points_have_a_finite_gradient():
    x = tensors()[0]
    assert torch.autograd.grad(sknr.pot.dist(x, metric="euclidean").sum(), x)[0].isfinite().all()


def test_envelope_and_detach_record_what_pot_records():
    x, y, a, b, _ = tensors()
    for grad in "envelope", "detach":
        ours, theirs = (one.solve_sample(x, y, a, b, reg=REG, grad=grad) for one in (sknr.pot, ot))
        for name in "value", "value_linear", "plan", "potential_a":
            assert getattr(ours, name).requires_grad == getattr(theirs, name).requires_grad


REFUSED = {
    "potentials": solve("potential_a"),
    "value": solve("value", unbalanced=1.0, reg_type="entropy"),
    "value_linear, with lazy": solve("value_linear", lazy=True),
    "lazy_plan": lambda *inputs: solve("lazy_plan", lazy=True)(*inputs)[:],
    r"log\['u'\]": lambda *inputs: sinkhorn("sinkhorn", log=True)(*inputs)[1]["u"],
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_missing_gradient_is_refused_by_name_when_it_is_taken(name):
    result = REFUSED[name](sknr.pot, *tensors())
    with pytest.raises(NotImplementedError, match=f"^{name}"):
        result.sum().backward()
    x, *others = map(jnp.asarray, INPUTS.values())
    with pytest.raises(NotImplementedError, match=f"^{name}"):
        jax.grad(lambda x: REFUSED[name](sknr.pot, x, *others).sum())(x)


def test_what_cannot_be_recorded_is_refused_at_once():
    x, y, *_ = tensors()
    with pytest.raises(ValueError, match=r"^reg: there is no gradient"):
        sknr.pot.solve_sample(x, y, reg=x[0, 0])
    with pytest.raises(ValueError, match=r"^unbalanced: there is no gradient"):
        sknr.pot.solve_sample(x, y, reg=REG, unbalanced=(1, x[0, 0]))
    with pytest.raises(ValueError, match=r"^backend"):
        sknr.pot.dist(x, backend="scipy")
    with pytest.raises(ValueError, match="mix"):
        sknr.pot.dist(x, jnp.ones((2, 2)))
    with pytest.raises(TypeError, match=r"jit or vmap; sknr\.jax"):
        jax.jit(lambda M: sknr.pot.sinkhorn([], [], M, REG))(jnp.ones((2, 2)))
    with pytest.raises(TypeError, match=r"torch\.func; sknr\.torch"):
        torch.func.grad(lambda M: sknr.pot.sinkhorn2([], [], M, REG))(torch.ones(2, 2))
