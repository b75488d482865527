"""Unbalanced plans, against POT's."""

import numpy as np
import ot
import pytest
from cli_support import WEIGHTED


@pytest.mark.parametrize(
    ("rho", "options", "ranks"),
    [
        ((1, 1), "", 1),
        ((0.05, 0.05), "--storage dense", 1),
        ((1, 50), "--storage sparse", 3),
        ((100, 100), "--storage online", 1),
        ((np.inf, 2), "--method sk", 1),
        ((2, np.inf), "--method sknr --modes 5", 2),
    ],
)
def test_plans_agree_with_pots(sknr, clouds, rho, options, ranks):
    clouds.b *= 1.7
    clouds.save()
    sknr(f"solve {WEIGHTED} --epsilon 0.2 --rho {rho[0]},{rho[1]} {options} --out out", ranks)
    expected = ot.sinkhorn_unbalanced(
        clouds.a, clouds.b, clouds.cost(), 0.2, rho, reg_type="kl", stopThr=1e-13, numItermax=10**5
    )
    assert np.abs(clouds.plan() - expected).sum() < 1e-6 * expected.sum()
