"""Moves a cloud onto a spiral, by gradient descent on the Sinkhorn divergence in PyTorch.

python examples/gallery/gradient_flow.py --out flow.png
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import torch

import sknr.torch

COUNT = 600
SHOWN_STEPS = 0, 2, 5, 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="gradient_flow.png")
    out = parser.parse_args().out

    torch.manual_seed(0)
    turn = torch.linspace(0.05, 1, COUNT).sqrt()
    spiral = turn[:, None] * torch.stack([(12 * turn).cos(), (12 * turn).sin()], dim=1)
    target = spiral + 0.025 * torch.randn(COUNT, 2)
    x = (0.6 * torch.rand(COUNT, 2) - 1.4).requires_grad_()
    colours = x.detach()[:, 0].clone()

    # A point's gradient is about 2 / COUNT times its way to go, so a step goes 30% of the way.
    optimizer = torch.optim.SGD([x], lr=0.3 * COUNT / 2)
    figure, panels = plt.subplots(1, len(SHOWN_STEPS), figsize=(10, 2.8), layout="constrained")
    for step in range(SHOWN_STEPS[-1] + 1):
        loss = sknr.torch.divergence(x, target, epsilon=1e-3, tol=1e-6)
        print(f"step {step}: divergence {loss.item():.3g}")
        if step in SHOWN_STEPS:
            panel = panels[SHOWN_STEPS.index(step)]
            panel.scatter(*target.numpy().T, s=14, color="0.85", linewidths=0)
            panel.scatter(*x.detach().numpy().copy().T, s=5, c=colours, linewidths=0)
            panel.set(xlim=(-1.5, 1.1), ylim=(-1.5, 1.1), aspect="equal", xticks=[], yticks=[])
            panel.set_title(f"step {step}: divergence {loss.item():.2g}", fontsize=10)
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        optimizer.step()
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    main()
