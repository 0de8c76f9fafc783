"""Every setting of the splitting method, with what it controls and where its value comes from.

"Measured" values were chosen by iteration counts on the benchmark panel and on LP and QP test sets,
and "timed" ones from the cost of NumPy's operations. None of them can make a claim true or false.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SplittingSettings:
    # Restarts

    #: An epoch ends once its fixed-point residual is this share of its first. From PDLP.
    sufficient_decay: float = 0.2
    #: It always ends at this share of all iterations so far. From PDLP.
    longest_pdhg_epoch: float = 0.36
    #: The same for Peaceman-Rachford, whose preconditioner gains from restarts. Measured.
    longest_factored_epoch: float = 0.12
    #: Iterations between restart tests, each of which costs a norm. An epoch has at least two
    #: tests, since fewer iterations move too little to learn a preconditioner from. Measured.
    restart_test_period: int = 4
    #: Until then the preconditioner is a guess, and epochs may be shorter. Measured.
    opening_iterations: int = 16
    #: Iterations must cost one factorisation before the next, or so many if an earlier solve gave
    #: the preconditioner. Measured on a lasso path.
    warm_refactor_wait: float = 4.0

    # The preconditioner

    #: A free column has no prox to agree with, so the step all but ignores it. As in OSQP.
    free_column_weight: float = 1e-6
    #: An equation's prox never moves, so the step all but enforces it. As in OSQP.
    equality_weight: float = 1e3
    #: The share of an imbalance, in logarithms, that one restart corrects. Measured.
    weight_smoothing: float = 0.7
    #: The same while the primal weight keeps moving one way. Measured.
    steady_weight_smoothing: float = 1.0
    #: What PDHG's balance leans by if one side alone is strongly convex. Measured.
    convex_side_lean: float = 1.5
    #: The most that one restart changes the primal weight by. Measured.
    largest_weight_change: float = 30.0
    #: How far the primal weight may go from ‖dual‖ / ‖point‖. Measured.
    weight_range: float = 1e3
    #: Credited to an entry's primal and dual movement, of their sum and of the mean. That bounds
    #: their ratio, and leaves entries at rest as they are. Measured.
    shared_movement: float = 0.03
    #: The bound on an entry's own factor. Its square is half of double precision.
    entry_range: float = 1e4

    # Planning a factorisation

    #: Nanoseconds of a step's vector operations for each entry. Timed.
    vector_entry_cost: float = 6.0
    #: A factor's price counts so many factorisations. Typical of the panel.
    expected_factorisations: int = 3
    #: Each serves so many solves. Typical of the panel.
    solves_per_factor: int = 33
    #: A factor is made at once if it is priced at so many PDHG steps. Measured.
    cheap_iterations: int = 500
    #: Or at so many nanoseconds, which nobody waits for.
    cheap_cost: float = 1e8
    #: From so many PDHG steps, a factorisation is first probed for its use. Measured.
    costly_factor: int = 8
    #: `m Σσ⁴ / (Σσ²)²` below which it has none. A square Gaussian matrix has 2.
    even_spectrum: float = 2.2
    #: The share of what a factor may cost that goes into the search for one. Measured.
    search_share: float = 0.3

    # The working set

    #: With fewer entries to screen, call overhead outweighs the saving. Timed.
    least_screened: int = 1000
    #: The long side over the short, from which most entries can be inactive. Measured.
    least_aspect: int = 3
    #: A larger working set does not repay its copy of the matrix. Timed.
    largest_working_share: float = 0.4
    #: After so many changes the set only grows, and after twice as many it ends. Measured.
    free_set_changes: int = 6
    #: Margins mean little until the relative gap is this small. Measured.
    screening_gap: float = 0.2
    #: The least number of columns that a wide regression starts with. Measured.
    first_columns: int = 100
    #: Entries up to which a working set becomes one array, which fits in cache.
    largest_dense_copy: float = 2e6
    #: Entries whose prox is taken at once, which bounds the memory of its temporaries.
    slice_entries: int = 32768

    # Checks and bounds

    #: Steps between two checks may cost so many checks. Measured.
    steps_per_check: float = 2.0
    #: But add no more than this share to the iterations. Measured.
    largest_check_stride: float = 0.3
    #: PDHG iterations before a feasibility polish is worth its own. Measured.
    feasibility_polish_after: int = 200
    #: That polish raises the objective by about so many times the shortfall. Measured.
    feasibility_price: float = 1.4
    #: The share of a run's work for restoring feasibility by a least change. A policy.
    restoration_share: float = 0.15
    #: That polish's iterations at which the point is tried. Measured.
    feasibility_stages: tuple[int, ...] = (12, 24)
    #: The share of a run's work for bounds that only inform. A policy.
    early_bound_share: float = 0.03
    #: The same once a bound may end the run, and for a polish of the dual. Measured.
    polish_share: float = 0.5
    #: Multipliers have settled if they are as they were at this share of the iterations. Measured.
    settling_window: float = 0.8
    #: With the gap closed, they get so many times the work again to settle in. A policy.
    settling_share: float = 3.0
    #: Nanoseconds that nobody notices.
    small_cost: float = 2e7

    # Polishing the dual

    #: Relative to the preconditioner. A low penalty settles in fewer steps. Measured.
    first_polish_penalty: float = 0.15
    #: It rises by this after a success, for a better bound, and else falls. Measured.
    polish_penalty_step: float = 8.0
    #: The side of the largest Hessian, which takes about 0.1 s to factor.
    most_polished_columns: int = 2000
    #: Maxima or matrices in one polish, each of which costs its own calls in every step. Timed.
    most_polished_parts: int = 8
    #: Newton steps that a polish is priced at. Typical of the panel.
    usual_polish_steps: int = 8
    #: Newton steps before it is given up, and points in one line search. Measured.
    most_polish_steps: int = 20
    #: Added to the Hessian's diagonal, relative to it. Well above rounding.
    polish_ridge: float = 1e-9
    #: Of the matrix, which the spectral polish copies. About 30 MB.
    most_spectral_entries: float = 2e6
    #: Entries of its Jacobian. 160 MB.
    largest_jacobian: float = 2e7
    #: The rank that it is priced at. Typical of the panel.
    usual_dual_rank: int = 8
    #: Gauss-Newton steps that it is priced at. Typical of the panel.
    usual_spectral_steps: int = 3


DEFAULT_SETTINGS = SplittingSettings()
