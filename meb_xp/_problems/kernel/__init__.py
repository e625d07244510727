"""Balls in a kernel's feature space."""

from .function import KernelBall, kernel_ball

__all__ = ["KernelBall", "kernel_ball"]
