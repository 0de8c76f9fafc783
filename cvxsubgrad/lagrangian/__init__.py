"""Lagrangian relaxation: a problem with relaxed constraints, as an oracle for its dual function."""
