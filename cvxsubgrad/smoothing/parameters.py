"""Every constant of the smoothing method, with what it controls and where its value comes from.

"Measured" values were chosen by iteration counts on LP, QP, cone and SDP test sets, and "timed"
ones from the cost of NumPy's operations. None of them can make a claim true or false.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class _NewtonParameters:
    # The step

    #: The share of the way to the boundary that a step may go. As in most such methods.
    boundary_share: float = 0.99
    #: A step that leaves the neighbourhood of the graph shrinks by this. Measured.
    backtracking: float = 0.8
    #: A step shorter than this is replaced by one without the second-order term. Measured.
    short_step: float = 0.3
    #: The same where there are only intervals, whose products need no neighbourhood. Measured.
    short_linear_step: float = 0.05
    #: Centrality correctors: how many, up to which step, what each hopes to add to 1.5 times the
    #: step, and the share of that which earns another. After Colombo and Gondzio, 2008.
    least_correctors: int = 1
    most_correctors: int = 5
    long_step: float = 0.8
    hoped_gain: float = 0.1
    least_gain: float = 0.1
    #: That one aims at this share of μ, so that it mostly recentres. Measured.
    recentring: float = 0.9
    #: The least share of μ that a step aims at. `boundary_share` allows no more anyway.
    least_centring: float = 1e-6

    # The linear system

    #: Its residual in the local norm, over √μ. Then no product is off by more than this share.
    accuracy: float = 1e-3
    #: The share of the equations' present residual that a solve may leave. Measured.
    forcing: float = 1e-3
    #: The curvature of a free column or an equation, over that of a bound as far off as it is long.
    faint_curvature: float = 1e-8
    #: The least diagonal of a factor without pivoting. Its square is near the machine precision.
    regularisation: float = 1e-9
    #: Sizes that vanish count as this share of the start's, squared. Measured.
    least_size: float = 1e-4

    # Starting and stopping

    #: Sweeps of geometric scaling. More let the fit drift along chains of equations. Measured.
    scaling_passes: int = 8
    #: A start from another method's pair takes so many times its squared error as μ. Measured.
    warm_margin: float = 100.0
    #: The method gives up after so many steps in which its error has not halved. Measured.
    patience: int = 15
    #: Steps after the gap has closed that dual values get to settle in. Unique ones need fewer.
    settling_steps: int = 5
    #: Without a bound, the residuals must be this share of the tolerance while steps still gain.
    unproved_margin: float = 1e-3

    # Estimated costs, in nanoseconds

    #: Of a step's own Python, of each term's, and of each entry's vector operations. Timed.
    step_overhead: float = 2e5
    term_overhead: float = 1e5
    entry_cost: float = 200.0
    #: Of a step that nobody notices, so that more of them may sharpen the answer.
    cheap_step: float = 1e7
    #: Of a run that nobody notices, so that it waits for its duals at any tolerance.
    unnoticed_run: float = 2e7
    #: Of a factorisation that is not made again for the sake of one correction.
    costly_factor: float = 1e8
    #: A run is priced at so many steps for each factor of e in the barrier's degree, and at no
    #: fewer than the second figure. Typical of the benchmarks.
    steps_per_log_degree: float = 1.6
    fewest_steps: float = 9.0


PARAMETERS = _NewtonParameters()
