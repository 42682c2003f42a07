"""Schedules and their bytes (.fbs files)."""

from forebay.frame.codec import decode, encode, read_frame, read_schedule, schedule_id
from forebay.frame.schedule import REPEATS, Guide, Schedule, repeat_text

__all__ = [
    "REPEATS", "Guide", "Schedule", "decode", "encode", "read_frame", "read_schedule",
    "repeat_text", "schedule_id",
]  # fmt: skip
