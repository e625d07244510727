"""Solvers for one problem: maximise b·u − ‖g + Xᵀu‖² over weights u in simplices.

The vector g + Xᵀu is called the center, and the gradient b − 2·X·center the scores.
"""
