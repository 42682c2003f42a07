"""The site's harvest factor and the node's base load, from its log and the weather of those days.

docs/log.md explains the method.
"""

from forebay.learning.balance import CONFIDENCE
from forebay.learning.lesson import Estimate, Lesson, learn
from forebay.learning.rows import log_span

__all__ = ["CONFIDENCE", "Estimate", "Lesson", "learn", "log_span"]
