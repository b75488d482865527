"""sknr.jax: its derivatives, under every transformation, with and without x64."""

import gc
import os
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import sknr
import sknr.jax
from sknr.jax import divergence, objective, plan

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")
every_function = pytest.mark.parametrize("function", [objective, divergence, plan])


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(params=[False, True], ids=["x32", "x64"])
def tolerance(request):
    with jax.enable_x64(request.param):
        yield 1e-8 if request.param else 1e-5


def problem(*batch, n=4, m=5):
    """x, y, a and b, with totals of 2."""
    random = np.random.default_rng(0)
    x, y = random.normal(size=(*batch, n, 2)), random.normal(size=(*batch, m, 2)) + 0.5
    a, b = (2 * random.dirichlet(np.full(size, 9), batch) for size in (n, m))
    return tuple(map(jnp.asarray, (x, y, a, b)))


def squares_of(function):
    return lambda *arrays: jnp.sum(function(*arrays) ** 2)


def gradient_of(function):
    return jax.grad(squares_of(function), (0, 1, 2, 3))


def assert_close(found, expected, tolerance):
    check = partial(np.testing.assert_allclose, rtol=tolerance, atol=tolerance, strict=True)
    jax.tree.map(check, found, expected)


def test_values_are_the_solvers(tolerance):
    arrays = problem()
    coupling = sknr.solve(*arrays, rho=3)
    expected = coupling.objective, sknr.divergence(*arrays, rho=3).value, coupling.plan()
    for function, value in zip((objective, divergence, plan), expected, strict=True):
        found = jax.jit(partial(function, rho=3))(*arrays)
        assert_close(found, np.asarray(value, arrays[0].dtype), tolerance)


@every_function
@pytest.mark.parametrize(
    "options", [{}, {"normalize": True}, {"rho": 2}, {"metric": "cosine"}], ids=str
)
def test_check_grads_passes_by_points_and_weights(function, options, x64):
    check_grads(partial(function, epsilon=0.5, **options), problem(), order=1)


@pytest.mark.parametrize("function", [objective, plan])
@pytest.mark.parametrize("rho", [None, (np.inf, 1)], ids=str)
def test_check_grads_passes_by_the_cost(function, rho, x64):
    x, y, a, b = problem()

    def of_cost(cost, a, b):
        return function(a=a, b=b, cost=cost, epsilon=0.5, rho=rho)

    check_grads(of_cost, (x @ y.T, a, b), order=1)


@every_function
def test_check_grads_passes_in_float32(function):
    check_grads(partial(function, epsilon=1), problem(), order=1, eps=1e-3)


@every_function
def test_check_grads_passes_on_a_compiled_batch_with_shared_arrays(function, x64):
    x, y, a, b = problem(3)
    check_grads(jax.jit(partial(function, epsilon=0.5)), (x, y[0], a[0], b), order=1)


@every_function
def test_jit_vmap_and_grad_compose_in_any_order(function, tolerance):
    one, arrays = partial(function, epsilon=0.5), problem(3)
    alone = [gradient_of(one)(*member) for member in zip(*arrays, strict=True)]
    expected = tuple(map(np.stack, zip(*alone, strict=True)))
    jit, vmap, grad = jax.jit, jax.vmap, gradient_of
    for composed in [
        grad(one),
        jit(vmap(grad(one))),
        vmap(jit(grad(one))),
        vmap(grad(jit(one))),
        jit(grad(vmap(one))),
        grad(jit(vmap(one))),
        grad(vmap(jit(one))),
        grad(jax.checkpoint(one)),
        grad(lambda *all: jax.lax.map(lambda member: one(*member), all)),
    ]:
        assert_close(composed(*arrays), expected, tolerance)


@every_function
def test_nested_vmaps_pair_every_cloud_with_every_other(function, x64):
    one, (x, y, a, b) = partial(function, epsilon=0.5), problem(2)

    def by_loops(x, y, a, b):
        return jnp.array([[one(x[i], y[..., j], a, b[0]) for j in range(2)] for i in range(2)])

    def by_maps(x, y, a, b):
        inner = jax.vmap(one, (None, 2, None, None))
        return jax.vmap(inner, (0, None, None, None))(x, y, a, b[0])

    arrays = x, jnp.moveaxis(y, 0, 2), a, b  # `a` has a batch axis of its own.
    assert_close(by_maps(*arrays), by_loops(*arrays), 1e-8)
    assert_close(jax.jit(gradient_of(by_maps))(*arrays), gradient_of(by_loops)(*arrays), 1e-8)


@every_function
def test_forward_and_reverse_jacobians_agree(function, tolerance):
    one, every = partial(function, epsilon=0.5), (0, 1, 2, 3)
    reverse = jax.jacrev(one, every)(*problem())
    assert_close(jax.jit(jax.jacfwd(one, every))(*problem()), reverse, 10 * tolerance)


@every_function
@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16])
def test_results_and_gradients_have_the_inputs_dtype(function, dtype, x64):
    one, arrays = partial(function, epsilon=1), [array.astype(dtype) for array in problem()]
    found = jax.jit(one)(*arrays), *jax.jit(gradient_of(one))(*arrays)
    assert {array.dtype for array in found} == {np.dtype(dtype)}
    assert_close(found[0].astype(float), one(*problem()), 10 * float(jnp.finfo(dtype).eps))


def test_integers_are_points_on_a_line():
    found = objective(jnp.arange(2), [10, 11], epsilon=jnp.float32(1e-3))
    assert_close(found, np.float32(100 + 1e-3 * np.log(2)), 1e-6)


def test_the_backward_pass_keeps_the_digits_that_float32_lacks():
    """The potentials are 1e7 times ε, so in float32 they would give another plan."""
    cost = jnp.asarray(2**14 + np.random.default_rng(0).integers(8, size=(4, 5)) / 2**9)
    slope = jax.jit(jax.grad(squares_of(lambda cost: plan(cost=cost, epsilon=2e-3, tol=1e-7))))
    assert_close(slope(cost), slope(cost - 2**14), 1e-4)


@every_function
def test_the_backward_pass_solves_nothing_and_needs_only_arrays(function, monkeypatch):
    one = partial(function, epsilon=0.5)
    expected = gradient_of(one)(*problem())
    found, backward = jax.vjp(one, *problem())
    gc.collect()
    assert not any(type(thing) is sknr.Batch for thing in gc.get_objects())
    monkeypatch.delattr(sknr._core, "solve_batch")
    monkeypatch.delattr(sknr._core, "divergence_batch")
    assert_close(backward(2 * found), expected, 1e-6)


@every_function
@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_are_refused(function, outer, inner):
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        outer(inner(partial(function, epsilon=0.5)))(*problem())


def test_bad_input_is_refused_by_name():
    x, y, a, b = problem(3)
    with pytest.raises(ValueError, match=r"member 1.*negative"):
        jax.vmap(jax.grad(objective))(x, y, a.at[1].multiply(-1))
    with pytest.raises((ValueError, jax.errors.JaxRuntimeError), match=r"sum to .*normalize"):
        jax.jit(objective)(x, y, a, 2 * b).block_until_ready()
    with pytest.raises(ValueError, match=r"a: .* 5 sources, but x has 4"):
        jax.eval_shape(objective, x, y, b)
    with pytest.raises(ValueError, match="x: expected real numbers"):
        objective(x * 1j, y)
    with pytest.raises(TypeError, match="epsilon must be a constant"):
        jax.jit(objective)(x, y, epsilon=0.5)


def test_a_solve_that_does_not_converge_warns_under_jit():
    hasty = jax.jit(partial(objective, epsilon=1e-3, max_iterations=1, method="sk"))
    with pytest.warns(sknr.ConvergenceWarning):
        hasty(*problem(n=30, m=30)).block_until_ready()


def run_alone(script, devices):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=300)


def test_large_arrays_under_jit_do_not_deadlock_on_one_core():
    script = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, sknr.jax
x = jax.random.normal(jax.random.key(0), (1000, 3))
slope = jax.jit(jax.grad(lambda x: (sknr.jax.plan(cost=x @ x.T, epsilon=1) ** 2).sum()))
assert slope(x - slope(x)).any()
"""
    run_alone(script, devices=1)


def test_several_devices_get_their_own_results():
    script = """
import jax, numpy as np, sknr.jax
x = jax.random.normal(jax.random.key(0), (2, 5, 3))
slope = jax.grad(lambda x: (sknr.jax.plan(x, x**2, epsilon=1) ** 2).sum())
device = jax.devices()[1]
for function in jax.jit(slope), slope, lambda x: sknr.jax.divergence(x, x):
    assert function(jax.device_put(x, device)).devices() == {device}
mesh, split = jax.sharding.Mesh(jax.devices(), "i"), jax.sharding.PartitionSpec("i")
by_shards = jax.shard_map(slope, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
for function in jax.pmap(slope), jax.jit(by_shards):
    np.testing.assert_allclose(function(x), slope(x), atol=1e-6)
"""
    run_alone(script, devices=2)
