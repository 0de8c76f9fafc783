"""From a CVXPY problem to a Model, and the answer back."""
