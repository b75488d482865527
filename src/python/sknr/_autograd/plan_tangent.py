"""The plan's Jacobian-vector product, for forward mode.

The library's product is the transposed one. That could serve for the cost, whose Jacobian is
symmetric, but not for the weights of a hard marginal. The tangent is dense in any case, so it comes
from one dense solve. With K = exp((f + g − C) / ε), u = df / ε and v = dg / ε,

    dP = E + P (u + v),    E = K (da ⊗ b + a ⊗ db) − P dC / ε,

and u and v keep the marginals at r = a exp(−f / ρ₁) and c = b exp(−g / ρ₂):

    (1 + ε / ρ₁) r u + P v = r da / a − E 1,    and likewise for the columns.

Every array has a leading axis of members.
"""

import numpy as np

from .._types import Array
from .totals import Named, total

# Makes the system regular: a constant can move from u to v, in each connected part of the plan.
DAMPING = 1e-13


def on_sphere(x: Array, dx: Array) -> tuple[Array, Array]:
    """x / (√2 |x|), where the cosine distance is a squared one, and its tangent."""
    norms = np.sqrt(total(x * x))
    unit = x / norms
    return unit / np.sqrt(2), (dx - unit * total(unit * dx)) / (np.sqrt(2) * norms)


def cost_and_tangent(x: Array, y: Array, dx: Array, dy: Array, metric: str) -> tuple[Array, Array]:
    """A pair at a kink of the metric does not change."""
    if metric == "cosine":
        (x, dx), (y, dy) = on_sphere(x, dx), on_sphere(y, dy)
    cost = change = np.zeros(())
    for k in range(x.shape[-1]):
        gap, move = x[:, :, None, k] - y[:, None, :, k], dx[:, :, None, k] - dy[:, None, :, k]
        cost = cost + (abs(gap) if metric == "cityblock" else gap**2)
        change = change + move * (np.sign(gap) if metric == "cityblock" else 2 * gap)
    if metric == "euclidean":
        cost = np.sqrt(cost)
        change = change / np.where(cost > 0, 2 * cost, np.inf)
    return cost, change


def keep_marginals(plan: Array, rows: Array, columns: Array, p: Array, q: Array) -> Array:
    """P (u + v), where p r u + P v = rows and Pᵀu + q c v = columns. The longer one is eliminated.

    What is over the sources has the shape (n, 1), and what is over the targets (1, m).
    """
    n, m = plan.shape[1:]
    if n < m:
        plan, rows, columns = (array.swapaxes(1, 2) for array in (plan, rows, columns))
        return keep_marginals(plan, columns, rows, q, p).swapaxes(1, 2)
    r, c = plan.sum(axis=2, keepdims=True), plan.sum(axis=1, keepdims=True)
    r, c = np.where(r > 0, r, 1), np.where(c > 0, c, 1)
    shares = plan / (p * r)
    system = (q + DAMPING) * np.eye(m) - (plan / c).swapaxes(1, 2) @ shares
    v = np.linalg.solve(system, ((columns - rows.swapaxes(1, 2) @ shares) / c).swapaxes(1, 2))
    response: Array = shares * (rows - plan @ v) + plan * v.swapaxes(1, 2)
    return response


def plan_tangent(given: Named, solved: Named, changes: Named, metric: str) -> Array:
    """`changes` has the tangents of any of x, y and cost, and of the weights as they were used."""
    tangents = {
        name: changes[name] if name in changes else np.zeros_like(array)
        for name, array in (given | solved).items()
    }
    if "cost" in given:
        cost, change = given["cost"], tangents["cost"]
    else:
        x, y = given["x"], given["y"]
        cost, change = cost_and_tangent(x, y, tangents["x"], tangents["y"], metric)
    f, a, da = (array[:, :, None] for array in (solved["f"], solved["a"], tangents["a"]))
    g, b, db = (array[:, None, :] for array in (solved["g"], solved["b"], tangents["b"]))
    epsilon, rho1, rho2 = (
        array[:, None, None] for array in (solved["epsilon"][:, 0], *solved["rho"].T)
    )

    # K may overflow between two points without weight.
    kernel = np.exp(np.where((a > 0) | (b > 0), (f + g - cost) / epsilon, -np.inf))
    plan = a * kernel * b
    by_a, by_b = da * (kernel * b), (a * kernel) * db
    by_cost = plan * np.where(plan > 0, change / -epsilon, 0)
    rows, columns = -total(by_b + by_cost), -(by_a + by_cost).sum(axis=1, keepdims=True)
    response = keep_marginals(plan, rows, columns, 1 + epsilon / rho1, 1 + epsilon / rho2)
    tangent: Array = by_a + by_b + by_cost + response
    return tangent
