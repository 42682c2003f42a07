"""Schedules and their bytes (.fbs files)."""

from forebay.frame.codec import decode, encode, read_frame, read_schedule, schedule_id
from forebay.frame.schedule import Guide, Schedule

__all__ = ["Guide", "Schedule", "decode", "encode", "read_frame", "read_schedule", "schedule_id"]
