"""Hard and soft balls, and the simplex projection, as PyTorch operators.

Unlike the functions of `meb_xp`, these work under `torch.vmap`, `torch.func.grad` and
`torch.compile(fullgraph=True)`, and across the ranks of a process group.
"""

try:
    import torch as _torch  # noqa: F401
except ImportError as error:
    raise ImportError("meb_xp.torch needs PyTorch: pip install torch") from error

from ._ball import CenterRadius, EnclosingBall, enclosing_ball
from ._simplex import project_simplex
from ._soft_ball import CenterRadiusObjective, SoftBall, soft_ball
from ._sparsemax import sparsemax

__all__ = [
    "CenterRadius",
    "CenterRadiusObjective",
    "EnclosingBall",
    "SoftBall",
    "enclosing_ball",
    "project_simplex",
    "soft_ball",
    "sparsemax",
]
