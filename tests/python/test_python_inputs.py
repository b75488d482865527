import gc
import weakref

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import sknr

FORMS = {
    "list": lambda array: array.tolist(),
    "float32": lambda array: array.astype(np.float32),
    "float16": lambda array: array.astype(np.float16),
    "longdouble": lambda array: array.astype(np.longdouble),
    "uint8": lambda array: array.astype(np.uint8),
    "object": lambda array: array.astype(object),
    "big-endian": lambda array: array.astype(">f8"),
    "by columns": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "masked": np.ma.masked_array,
    "frame": pd.DataFrame,
    "nullable frame": lambda array: pd.DataFrame(array).astype("Int64"),
}


def cells(points, **parts):
    names = pd.DataFrame(index=[f"cell{i}" for i in range(points.shape[0])])
    return anndata.AnnData(points, obs=names, **parts)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_result_of_doubles(form):
    random = np.random.default_rng(0)
    x, y, a, b, cost = (
        random.integers(1, 9, shape).astype(float) for shape in ((5, 2), (7, 2), 5, 7, (5, 7))
    )
    options = {"epsilon": 1, "normalize": True}
    wanted = sknr.solve(x, y, a, b, **options).f
    assert_array_equal(sknr.solve(form(x), form(y), form(a), form(b), **options).f, wanted)
    assert_array_equal(sknr.solve(cost=form(cost), **options).f, sknr.solve(cost=cost, **options).f)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_metrics_are_those_of_scipy(x, y, metric):
    wanted = sknr.solve(cost=cdist(x, y, metric), epsilon=0.3).plan()
    assert_allclose(sknr.solve(x, y, metric=metric, epsilon=0.3).plan(), wanted, atol=1e-9)


def test_one_axis_is_points_on_a_line():
    assert sknr.solve([0, 1], [100, 101], epsilon=0.01).transport_cost == pytest.approx(1e4)


def test_anndata_gives_its_x_or_an_embedding(x, y, expected_plan):
    sparse = (cells(scipy.sparse.csr_matrix(points)) for points in (x, y))
    assert_allclose(sknr.solve(*sparse, epsilon=0.5).plan(), expected_plan, atol=1e-9)
    embedded = [cells(0 * points, obsm={"X_pca": points}) for points in (x, y)]
    plan = sknr.solve(*embedded, embedding="X_pca", epsilon=0.5).plan()
    assert_allclose(plan, expected_plan, atol=1e-9)
    with pytest.raises(ValueError, match=r"x has no obsm\['umap'\].*X_pca"):
        sknr.solve(*embedded, embedding="umap")


def test_a_cost_in_the_right_form_is_borrowed_for_as_long_as_the_coupling_lives(cost):
    own = cost.copy()
    alive = weakref.ref(own)
    coupling = sknr.solve(cost=own, epsilon=0.5)
    own[0, 0] = np.inf
    del own
    gc.collect()
    assert coupling.plan()[0, 0] == 0
    del coupling
    assert alive() is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [[0, np.nan]]}, r"^x: "),
        ({"x": np.ma.masked_equal([[0, 1]], 1)}, r"^x: "),
        ({"y": [[1j, 0]]}, r"^y: .*complex"),
        ({"y": [["1", "2"]]}, r"^y: .*real numbers"),
        ({"y": np.array([["7_5", 0]], object)}, r"^y: .*7_5"),
        ({"a": pd.Categorical(range(30))}, r"^a: .*categories"),
        ({"x": None, "y": None, "cost": lambda i, j: 0}, r"^cost: .*real numbers"),
        ({"x": [[0, 1], [2]]}, r"^x: .*real numbers"),
        ({"x": np.zeros((2, 2, 2))}, r"^x: .*axes"),
        ({"x": np.zeros((0, 2))}, r"^x: "),
        ({"x": np.zeros((2, 3))}, r"3.*2"),
        ({"x": "x.npy"}, r"sknr.read"),
        ({"x": pd.DataFrame({"u": [1.0], "kind": ["a"]})}, r"^x: column 'kind'"),
        ({"y": None}, r"either"),
        ({"cost": [[1]]}, r"either"),
        ({"a": [1, 2]}, r"^a: "),
        ({"a": []}, r"^a: "),
        ({"b": -np.ones(40)}, r"^b: "),
        ({"a": np.ones(30), "b": np.ones(40)}, r"`normalize`"),
        ({"epsilon": 0}, r"epsilon"),
        ({"epsilon": np.nan}, r"^epsilon: "),
        ({"method": "newton"}, r"^method: .*sknr"),
        ({"metric": "manhattan"}, r"^metric: .*cityblock"),
        ({"rho": (1, 2, 3)}, r"^rho: "),
        ({"warm_start": [1, 2]}, r"^warm_start: "),
        ({"resume": True}, r"out="),
        ({"checkpoint_interval": 5}, r"out="),
        ({"checkpoint_interval": np.nan, "out": "unmade"}, r"^checkpoint_interval: "),
    ],
)
def test_bad_input_is_a_value_error_that_names_its_cause(x, y, arguments, message):
    with pytest.raises(ValueError, match=message):
        sknr.solve(**{"x": x, "y": y} | arguments)


def test_a_message_spells_its_settings_and_leaves_a_files_name_alone(x, y, tmp_path):
    with pytest.raises(ValueError, match=r"/--tol\{rho\}\.npy: `threshold` needs"):
        sknr.solve(x, y).save_plan(tmp_path / "--tol{rho}.npy", 0.1)


def test_a_misspelt_keyword_gets_a_suggestion(x, y):
    with pytest.raises(TypeError, match="did you mean 'epsilon'"):
        sknr.solve(x, y, epsilom=1)
    with pytest.raises(TypeError, match="'source_weights'; use a"):
        sknr.solve(x, y, source_weights=np.ones(30))


def test_the_typed_and_documented_keywords_are_the_librarys_options():
    assert set(sknr.Options.__annotations__) == set(sknr._core.settings())
    assert all(f"{name} (" in sknr.solve.__doc__ for name in sknr.Options.__annotations__)


def test_options_take_python_and_numpy_values(x, y):
    coupling = sknr.solve(
        x, y, epsilon=np.float32(0.5), schedule=np.array([2.0, 1.0]), rho=(np.inf, 3),
        max_iterations=1e5, method="sk", storage="online", memory="8G", modes=None,
    )  # fmt: skip
    assert [stage.epsilon for stage in coupling.summary.stages] == [2, 1, 0.5]
    assert coupling.rho == (np.inf, 3)
    assert (coupling.summary.method, coupling.summary.storage) == ("sk", "online")
    assert len(sknr.solve(x, y, epsilon=0.5, schedule=[]).summary.stages) == 1
