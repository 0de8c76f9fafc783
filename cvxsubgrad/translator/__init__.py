"""From a CVXPY problem to a Model, and the answer back."""

# Importing these fills the walker's table of rules.
from . import (  # noqa: F401
    affine_rules,
    atom_rules,
    constraint_rules,
    fallback_rule,
    matrix_rules,
    nested_rules,
    own_atoms,
    quadratic_forms,
)
