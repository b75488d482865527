"""sknr.torch: its values, its derivatives in both modes, and what it refuses."""

import gc
import subprocess
import sys
import weakref
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.autograd import gradcheck
from torch.testing import assert_close

import sknr
import sknr.torch
from sknr.torch import divergence, objective, plan

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")
every_function = pytest.mark.parametrize("function", [objective, divergence, plan])
ROOT = Path(__file__).parents[2]


def problem(*batch, n=4, m=5, dtype=torch.float64):
    """x, y, a and b, with totals of 2."""
    random = np.random.default_rng(0)
    x, y = random.normal(size=(*batch, n, 2)), random.normal(size=(*batch, m, 2)) + 0.5
    a, b = (2 * random.dirichlet(np.full(size, 9), batch) for size in (n, m))
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in (x, y, a, b)]


def leaf(tensor):
    return tensor.detach().clone().requires_grad_()


def loss_of(result):
    """Any smooth number."""
    return (result * torch.arange(result.numel()).reshape(result.shape).cos()).sum()


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1, "scale": "mean", "rho": (2, 5)}])
def test_values_and_gradients_are_the_solvers(options):
    arrays = problem()
    plain = [array.detach().numpy() for array in arrays]
    coupling = sknr.solve(*plain, **options)
    cotangent = np.cos(np.arange(20)).reshape(4, 5)
    for found, value, slopes in [
        (objective(*arrays, **options), coupling.objective, coupling.gradient()),
        (plan(*arrays, **options), coupling.plan(), coupling.vjp(cotangent)),
    ]:
        np.testing.assert_allclose(found.detach(), value, atol=1e-8)
        for name, slope in zip("xyab", torch.autograd.grad(loss_of(found), arrays), strict=True):
            np.testing.assert_allclose(slope, getattr(slopes, name), atol=1e-6)
    assert divergence(*arrays).item() == pytest.approx(sknr.divergence(*plain).value)


@every_function
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": True},
        {"rho": 2},
        {"rho": 2, "normalize": True},
        {"metric": "euclidean"},
        {"metric": "cityblock"},
        {"metric": "cosine"},
    ],
    ids=str,
)
def test_gradcheck_passes_by_points_and_weights(function, options):
    assert gradcheck(partial(function, epsilon=0.5, **options), problem(), check_forward_ad=True)


@pytest.mark.parametrize("function", [objective, plan])
@pytest.mark.parametrize("rho", [None, 2, (np.inf, 1), (1, np.inf)], ids=str)
@pytest.mark.parametrize("shape", [(3, 4), (4, 3)], ids=str)
def test_gradcheck_passes_by_a_cost_with_a_forbidden_pair(function, rho, shape):
    x, y, a, b = problem(n=shape[0], m=shape[1])
    forbidden = torch.zeros(shape)
    forbidden[0, 1] = np.inf

    def of_cost(cost, a, b):
        return function(a=a, b=b, cost=cost + forbidden, epsilon=0.5, rho=rho)

    assert gradcheck(of_cost, (leaf(torch.cdist(x, y)), a, b), check_forward_ad=True)


@every_function
@pytest.mark.parametrize("side", "ab")
@pytest.mark.parametrize("rho", [None, 2])
def test_gradcheck_passes_when_one_side_has_default_weights(function, side, rho):
    x, y, a, b = problem()

    def of_weights(weights):
        return function(x, y, epsilon=0.5, rho=rho, **{side: weights})

    assert gradcheck(of_weights, [a if side == "a" else b], check_forward_ad=True)


@every_function
def test_gradcheck_passes_on_a_batch_with_shared_tensors(function):
    x, y, a, b = problem(2, n=3, m=3)
    arrays = x, leaf(y[0]), leaf(a[:1]), b
    assert gradcheck(partial(function, epsilon=0.5), arrays, check_forward_ad=True)


@every_function
def test_each_member_is_as_it_is_alone(function):
    x, y, a, b = problem(3)
    alone = [function(x[k], y[0], a[k], b[k]) for k in range(3)]
    assert_close(function(x, y[0], a, b), torch.stack(alone))
    assert function(x[:1], y[0]).shape == (1, *alone[0].shape)
    assert function(x[:0], y[0]).shape == (0, *alone[0].shape)


@every_function
@pytest.mark.parametrize("rho", [None, 2])
def test_the_gradient_by_a_zero_weight_is_the_one_sided_one(function, rho):
    x, y, a, b = problem()
    a, b = leaf(a * torch.tensor([1, 0, 1, 1])), leaf(b * torch.tensor([1, 1, 0, 1, 1]))

    def loss(x, a, b):
        return loss_of(function(x, y, a, b, epsilon=1, rho=rho, normalize=True, tol=1e-12))

    by_x, by_a, by_b = torch.autograd.grad(loss(x, a, b), (x, a, b))
    moves = torch.zeros_like(x), torch.eye(4).double()[1], torch.eye(5).double()[2]
    value, tangent = torch.func.jvp(loss, (x, a, b), moves)
    slope = (loss(x, a + 1e-7 * moves[1], b + 1e-7 * moves[2]) - value) / 1e-7
    assert not by_x[1].any()
    assert_close(by_a[1] + by_b[2], slope, rtol=1e-4, atol=1e-4)
    assert_close(tangent, slope, rtol=1e-4, atol=1e-4)


@every_function
@pytest.mark.parametrize("rho", [None, 0.1])
@pytest.mark.parametrize("place", [0, 1000])
def test_padding_of_no_weight_changes_no_gradient(function, rho, place):
    x, y, a, b = arrays = problem()
    x, y = x + 50, y + 50
    padded = [torch.cat([points, torch.full((1, 2), place)]) for points in (x, y)]
    padded += [torch.cat([weights, torch.zeros(1)]) for weights in (a, b)]
    plain, found = (function(*given, epsilon=0.1, rho=rho) for given in ((x, y, a, b), padded))
    found = found[:4, :5] if function is plan else found
    slopes = [
        torch.autograd.grad(loss_of(one), arrays, retain_graph=True) for one in (found, plain)
    ]
    assert_close(*slopes, rtol=1e-5, atol=1e-6)


def test_forward_and_reverse_mode_agree_at_a_small_epsilon():
    arrays = tuple(problem(n=40, m=30))
    torch.manual_seed(0)
    moves = tuple(torch.randn_like(array) for array in arrays)
    found, tangent = torch.func.jvp(partial(plan, epsilon=0.003), arrays, moves)
    slopes = torch.autograd.grad(loss_of(found), arrays)
    expected = sum((slope * move).sum() for slope, move in zip(slopes, moves, strict=True))
    assert_close(loss_of(tangent), expected, rtol=1e-5, atol=0)


@every_function
@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16], ids=str)
def test_results_and_gradients_have_the_inputs_dtype(function, dtype):
    arrays, exact = problem(dtype=dtype), problem()
    found, expected = function(*arrays, epsilon=1), function(*exact, epsilon=1)
    tolerance = 10 * torch.finfo(dtype).eps
    close = partial(assert_close, rtol=tolerance, atol=tolerance)
    close(found, expected.to(dtype))
    slopes = torch.autograd.grad(loss_of(expected), exact)
    close(torch.autograd.grad(loss_of(found), arrays), [slope.to(dtype) for slope in slopes])


def test_other_arrays_follow_the_tensors():
    x, y, a, _ = problem(dtype=torch.float32)
    assert objective(x, y.detach().double().numpy(), b=[0.2] * 5).dtype == torch.float32
    assert objective(x, y, a.double()).dtype == torch.float64
    line = objective(torch.tensor([0, 1]), torch.tensor([10, 11]), epsilon=torch.tensor(1e-3))
    assert_close(line, torch.tensor(100 + 1e-3 * np.log(2), dtype=torch.float32))


@every_function
def test_torch_func_transforms_compose(function):
    x, y, _, _ = problem(3)
    one = partial(function, y=y[0].detach(), epsilon=0.5)
    (expected,) = torch.autograd.grad(one(x).square().sum(), x)
    grad, vmap = torch.func.grad, torch.func.vmap
    assert_close(vmap(grad(lambda x: one(x).square().sum()))(x), expected)
    assert_close(
        grad(lambda x: vmap(one, 1)(x).square().sum())(x.movedim(0, 1)).movedim(1, 0), expected
    )
    assert_close(torch.autograd.grad(vmap(one)(x).square().sum(), x)[0], expected)
    assert_close(torch.func.jacrev(one)(x), torch.func.jacfwd(one)(x))


@every_function
def test_a_compiled_model_gives_the_same_gradient(function):
    x, y, _, _ = problem()

    def model(x):
        return function(2 * x, y, epsilon=0.5).square().sum()

    compiled = torch.compile(model, backend="aot_eager")
    assert_close(torch.autograd.grad(compiled(x), x), torch.autograd.grad(model(x), x))


@every_function
def test_second_derivatives_are_refused(function):
    x, y, _, _ = problem()

    def loss(x):
        return loss_of(function(x, y, epsilon=0.5)) + x.square().sum()

    forward, reverse = torch.func.jacfwd, torch.func.jacrev
    ways = [outer(inner(loss)) for outer in (forward, reverse) for inner in (forward, reverse)]
    for second in (partial(torch.autograd.functional.hessian, loss), *ways):
        with pytest.raises(NotImplementedError, match="first derivatives only"):
            second(x)


@every_function
def test_the_backward_pass_solves_nothing_and_frees_what_it_kept(function, monkeypatch):
    arrays, kept = problem(), []

    def keep(tensor):
        kept.append(weakref.ref(copy := tensor.clone()))
        return copy

    with torch.autograd.graph.saved_tensors_hooks(keep, lambda tensor: tensor):
        found = function(*arrays, epsilon=0.5)
    gc.collect()
    assert not any(type(thing) is sknr.Batch for thing in gc.get_objects())
    monkeypatch.delattr(sknr._core, "solve_batch")
    monkeypatch.delattr(sknr._core, "divergence_batch")
    loss_of(found).backward()
    assert arrays[0].grad.any()
    assert kept and not any(reference() is not None for reference in kept)


def test_a_member_that_does_not_converge_is_named():
    x, y, _, _ = problem(2, n=30, m=30)
    with pytest.warns(sknr.ConvergenceWarning, match="member 0"):
        objective(x, y, epsilon=1e-3, max_iterations=1, method="sk")


def test_bad_input_is_refused_by_name():
    x, y, a, b = problem(3)
    for arrays, options, text in [
        ((x, y, a, 1.1 * b), {}, "member 0.*sum to 2 .* 2.2.*normalize"),
        ((x, y, a * torch.tensor([[1], [-1], [1]])), {}, "member 1.*negative"),
        ((x[0] * np.nan, y[0]), {}, "^x: (?!member)"),
        ((x, y[:2]), {}, "y: .* 2 members, but x has 3"),
        ((x, y, b), {}, "a: .* 5 sources, but x has 4"),
        ((x[None], y), {}, r"x: expected the shape \(n, d\) or \(B, n, d\)"),
        ((x * 1j, y), {}, "x: .* real numbers"),
        ((x,), {}, "give the points x and y, or a matrix"),
        ((x, y), {"cost": x}, "give the points x and y, or a matrix"),
        ((x, y), {"rho": "much"}, "rho"),
    ]:
        with pytest.raises(ValueError, match=text):
            objective(*arrays, **options)
    with pytest.raises(TypeError, match="epsilon must be a constant"):
        objective(x, y, epsilon=a[0, 0])
    with pytest.raises(TypeError, match="'warm_start'"):
        objective(x, y, warm_start=b.detach())


def test_the_gallerys_flow_reaches_its_target(tmp_path):
    script, picture = ROOT / "examples/gallery/gradient_flow.py", tmp_path / "flow.png"
    printed = subprocess.check_output([sys.executable, script, "--out", picture], text=True)
    first, *_, last = (float(line.split()[-1]) for line in printed.splitlines())
    assert last < first / 1000
    assert picture.read_bytes().startswith(b"\x89PNG")
