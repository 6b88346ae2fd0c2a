"""What every solver returns."""

from dataclasses import dataclass

from mqop._base.checks import Array


@dataclass(frozen=True, eq=False, repr=False)
class SolverResult:
    """A regularized solution, with the curves that its parameter was chosen from.

    Attributes
    ----------
    x : (n,) ndarray
    method : str
        "hkt", "ine-tsvd", "lsqr", "reg-gmres", "tikhonov" or "tsvd".
    rule : str
        The rule that chose `parameter`, or "fixed".
    parameter : float or int
        λ; for the truncated SVDs the rank; for LSQR the number of the iterate.
    steps : int
        Krylov steps taken; 0 for the full-SVD methods.
    residual_norm, solution_norm : float
        ``‖A x − rhs‖``, from a product with A, and ``‖x‖``.
    stop_reason : str
        "steps" (it took those asked for), "converged" (more would change little), "breakdown"
        (the Krylov space is exhausted), "max_steps" (it gave up), "direct" (a full SVD) or
        "zero_rhs".
    parameters : (p,) ndarray
        The candidates, from the most regularization to the least.
    residual_norms, solution_norms, gcv : (p,) ndarray
        The L-curve and the GCV function of the projected problem at `parameters`. The norms are
        those of the penalty: with `L`, ``‖L x‖``; with a preconditioner, ``‖y‖``.
    singular_values, coefficients : (r,) ndarray
        The Picard plot of the projected problem: σᵢ, descending, and ``|uᵢᴴ rhs|``.
    message : str
        The text of the solver's `AccuracyWarning`, or nothing if it gave none.
    """

    x: Array
    method: str
    rule: str
    parameter: float
    steps: int
    residual_norm: float
    solution_norm: float
    stop_reason: str
    parameters: Array
    residual_norms: Array
    solution_norms: Array
    gcv: Array
    singular_values: Array
    coefficients: Array
    message: str = ""

    def __repr__(self) -> str:
        value = self.parameter if isinstance(self.parameter, int) else f"{self.parameter:.3g}"
        return (
            f"SolverResult(method={self.method!r}, rule={self.rule!r}, parameter={value}, "
            f"steps={self.steps}, residual_norm={self.residual_norm:.3g}, "
            f"solution_norm={self.solution_norm:.3g}, stop_reason={self.stop_reason!r})"
        )
