"""Whether a dual bound proves a plan optimal."""

PROMISED_GAP = 1e-6
# A node with nothing to spare earns about 0, and its bound is a difference of large terms. This
# share of those terms is put down to rounding.
ROUNDING = 1e-10


def doubt(objective: float, bound: float, rounding: float) -> str | None:
    """Why `bound` does not certify `objective`, or None if it does.

    `rounding` is the error that arithmetic may have left in their difference.
    """
    if not bound >= objective - rounding:
        return (
            f"the plan is not certified: its upper bound, {bound:.9g}, is below the "
            f"{objective:.9g} that it earns, so one of them is wrong. Please report this as a bug"
        )
    if bound - objective > PROMISED_GAP * objective + rounding:
        return (
            f"the plan is feasible, but not certified as optimal: it earns {objective:.9g}, "
            f"and the best might earn up to {bound:.9g}"
        )
    return None


def stated_bound(objective: float, bound: float, rounding: float) -> float:
    """`bound`, lifted to `objective` only if no more than rounding puts it below."""
    return objective if objective - rounding <= bound < objective else bound
