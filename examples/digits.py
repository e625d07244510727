"""Find the smallest ball around scikit-learn's handwritten digits, and check its certificate."""

import numpy as np
from sklearn.datasets import load_digits

import meb_xp

meb_xp.show_config()
print()

points = load_digits().data
ball = meb_xp.enclosing_ball(points)

print(f"{len(points):,} digits in {points.shape[1]} dimensions")
print(f"radius       {ball.radius}")
print(f"lower bound  {ball.lower_bound}")
print(f"converged    {ball.converged}, after {ball.n_iter} iterations")
print(f"support      {len(ball.support)} points: {', '.join(map(str, ball.support))}")

# Both bounds can be checked with no trust in the solver.
farthest = np.linalg.norm(points - ball.center, axis=1).max()
spread = np.sqrt(ball.weights @ ((points - ball.weights @ points) ** 2).sum(axis=1))
print(f"checked      every point is inside: {farthest <= ball.radius}")
print(f"             the weights prove the lower bound: {ball.lower_bound <= spread}")
