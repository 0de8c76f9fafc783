"""The settings of the interior-point method, with what each controls and where it comes from.

"Measured" values were chosen by iteration counts on LP, QP, cone and SDP test sets, and "timed"
ones from the cost of NumPy's operations. None of them can make a claim true or false.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class NewtonSettings:
    # The step

    #: The least and the greatest share of the way to the boundary that a step stops short by.
    boundary_margins: tuple[float, float] = (1e-4, 0.1)
    #: A step that leaves the neighbourhood of the central path shrinks by this. Measured.
    backtracking: float = 0.8
    #: One that shrinks below this gives way to a centring step, to this share of μ. Measured.
    short_step: float = 0.1
    centring: float = 0.9
    #: Centrality correctors are tried, up to so many, while more than the margin cuts the step.
    most_correctors: int = 5
    #: A solve's residual in the local norm, over √μ. No product is then off by over this share.
    #: It is also the share of their residual that a solve may leave in the equations.
    accuracy: float = 1e-2
    #: The curvature of a free column or an equation, over that of a bound as far off as it is long.
    least_curvature: float = 1e-8
    #: The least diagonal of a factor without pivoting. Its square is near the machine precision.
    static_regularisation: float = 1e-9

    # Starting and stopping

    #: Sweeps of geometric scaling. More let the fit drift along chains of equations. Measured.
    scaling_passes: int = 4
    #: The method gives up after so many steps in which its error has not halved. Measured.
    patience: int = 15
    #: Steps after the gap has closed that dual values get to settle in. Unique ones need fewer.
    settling_steps: int = 5
    #: The most active sets that a re-solve tries. About the steps of a run from a warm start.
    active_set_steps: int = 7
    #: Without a bound, the residuals must be this share of the tolerance while steps still gain.
    unproved_margin: float = 1e-3

    # Estimated costs, in nanoseconds

    #: Of a step's own Python, of each term's, and of each entry's vector operations. Timed.
    step_overhead: float = 2e5
    term_overhead: float = 1e5
    entry_cost: float = 200.0
    #: Of a step or a run that nobody notices, so that more work may sharpen the answer.
    cheap_step: float = 1e7
    #: A run is priced at so many steps for each factor of e in the barrier's degree, and at no
    #: fewer than the second figure. Typical of the benchmarks.
    steps_per_log_degree: float = 1.6
    fewest_steps: float = 9.0


DEFAULT_SETTINGS = NewtonSettings()
