"""Where the points live. A source answers a few questions, so solvers need not know which."""
