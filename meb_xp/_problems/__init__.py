"""The problems. Each checks its input, states itself for the solvers, and certifies the answer."""
