"""sknr divergence."""

import json
from pathlib import Path

import numpy as np
import ot
import pytest
from cli_support import POINTS, WEIGHTED, printed
from scipy.spatial.distance import cdist
from scipy.special import kl_div


def objective(x, y, a, b):
    cost = cdist(x, y, "sqeuclidean")
    plan = ot.sinkhorn(a, b, cost, 2, stopThr=1e-15, numItermax=10000)
    return (cost * plan).sum() + 2 * kl_div(plan, np.outer(a, b)).sum()


def divergence(x, y, a, b):
    return objective(x, y, a, b) - (objective(x, x, a, a) + objective(y, y, b, b)) / 2


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_value_and_its_gradients_are_those_of_pots_plans(sknr, clouds, ranks):
    run = sknr(f"divergence {WEIGHTED} --epsilon 2 --out out", ranks)
    stored = json.loads(Path("out/divergence.json").read_text())
    assert stored["converged"]
    assert stored["format_version"] == 1
    assert float(printed(run, "divergence")) == stored["divergence"]
    inputs = vars(clouds)
    assert stored["divergence"] == pytest.approx(divergence(**inputs), abs=1e-9)

    files = {"x": "source", "y": "target", "a": "source_weights", "b": "target_weights"}
    for name, file in files.items():
        step = 1e-6 * np.random.default_rng(2).normal(size=inputs[name].shape)
        step -= step.mean()
        ahead, behind = (divergence(**inputs | {name: inputs[name] + s}) for s in (step, -step))
        slope = (np.load(f"out/{file}_gradient.npy") * step).sum()
        assert slope == pytest.approx((ahead - behind) / 2, rel=1e-5), name


def test_it_says_when_a_term_has_not_converged(sknr, clouds):
    run = sknr(f"divergence {POINTS} --max-iterations 1 --out out", status=3)
    assert "source_self has not converged" in run.stderr
    assert not json.loads(Path("out/divergence.json").read_text())["converged"]


def test_bad_input_is_refused(sknr, clouds):
    sknr.refuses(f"divergence {POINTS} --rho 1,2", "same rho", ranks=2)
    sknr.refuses("divergence --source x.npy", "--target")
    sknr.refuses(f"divergence {POINTS} --source-weights b.npy", "b.npy")
    np.save("source_gradient.npy", clouds.x)
    sknr.refuses("divergence --source source_gradient.npy --target y.npy --out .", "rename it")
