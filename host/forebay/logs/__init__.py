"""The site's harvest factor and the node's base load, from its log and the weather of those days.

docs/log.md explains the method.
"""

from forebay.logs.balance import CONFIDENCE
from forebay.logs.calibration import Calibration, Estimate, learn
from forebay.logs.observations import log_span

__all__ = ["CONFIDENCE", "Calibration", "Estimate", "learn", "log_span"]
