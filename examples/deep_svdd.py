"""Train a soft-boundary Deep SVDD on one digit, and tell the other digits from it.

The network learns to map images of that digit into a small ball. The score of a new image is its
distance from the center. Needs torch and scikit-learn.
"""

import torch
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score

from meb_xp.torch import SoftBall


def main(digit: int = 3, seed: int = 0) -> tuple[float, float]:
    torch.manual_seed(seed)
    pixels, labels = map(torch.tensor, load_digits(return_X_y=True))
    images, is_held_out = pixels.float() / 16, torch.rand(len(labels)) < 0.4
    normal = images[(labels == digit) & ~is_held_out]
    # With biases, the network could shrink the ball to a point by ignoring its input.
    network = torch.nn.Sequential(
        torch.nn.Linear(64, 64, bias=False),
        torch.nn.LeakyReLU(),
        torch.nn.Linear(64, 16, bias=False),
    )
    optimizer = torch.optim.Adam(network.parameters(), lr=1e-3)
    ball = SoftBall(nu=0.1)

    @torch.no_grad()
    def area_under_curve() -> float:
        scores = (network(images[is_held_out]) - ball(network(normal)).center).norm(dim=1)
        return float(roc_auc_score(labels[is_held_out] != digit, scores))

    before = area_under_curve()
    for step in range(100):
        center, radius, objective = ball(network(normal))
        # The size is relative to the center's norm, or zero weights would be the best answer.
        loss = objective / center.square().sum()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        if step % 20 == 0:
            print(f"step {step:3}  loss {loss.item():.4f}  radius {radius.item():.3f}")
    after = area_under_curve()
    print(f"AUC of the other digits against new images of {digit}: {before:.3f}, then {after:.3f}")
    return before, after


if __name__ == "__main__":
    main()
