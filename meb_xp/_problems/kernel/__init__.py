"""Balls in a kernel's feature space."""

from .function import kernel_ball
from .result import KernelBall

__all__ = ["KernelBall", "kernel_ball"]
