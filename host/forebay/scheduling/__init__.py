"""From a node and a forecast to a schedule: the optimal splits, a reserve and a guide."""

from forebay.scheduling.make import DEFAULT_RISK, Scheduled, make_schedule

__all__ = ["DEFAULT_RISK", "Scheduled", "make_schedule"]
