"""Train a network on digits with balls in its loss. Needs torch and scikit-learn.

Each digit's embeddings get a ball. The loss pushes apart the balls that overlap.
A new image then takes the class of the nearest center.
"""

import torch
from sklearn.datasets import load_digits

from meb_xp.torch import EnclosingBall


def main() -> tuple[list[float], float]:
    torch.manual_seed(0)
    pixels, labels = map(torch.tensor, load_digits(return_X_y=True))
    images, order = pixels.float() / 16, torch.randperm(len(labels))
    train, test = order[:1400], order[1400:]
    network = torch.nn.Sequential(torch.nn.Linear(64, 64), torch.nn.Tanh(), torch.nn.Linear(64, 8))
    optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)
    balls = EnclosingBall(n_labels=10)
    first, second = torch.triu_indices(10, 10, offset=1)

    losses = []
    for step in range(120):
        batch = train[torch.randperm(len(train))[:200]]
        center, radius = balls(network(images[batch]), labels=labels[batch])
        gaps = (center[first] - center[second]).norm(dim=1) - radius[first] - radius[second]
        # Overlap relative to size cannot be lowered by shrinking everything to a point.
        loss = (0.2 - gaps / (radius[first] + radius[second])).relu().mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
        if step % 20 == 0:
            print(f"step {step:3}  loss {losses[-1]:.3f}")

    with torch.no_grad():
        center, _ = balls(network(images[train]), labels=labels[train])
        guesses = torch.cdist(network(images[test]), center).argmin(dim=1)
    accuracy = (guesses == labels[test]).float().mean().item()
    print(f"final loss {losses[-1]:.3f}; {accuracy:.1%} of new images are nearest their own center")
    return losses, accuracy


if __name__ == "__main__":
    main()
