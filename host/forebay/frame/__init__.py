"""Schedules and their bytes (.fbs files)."""

from forebay.frame.codec import MAX_FRAME_BYTES, decode, encode, read_frame, schedule_id
from forebay.frame.schedule import Guide, Schedule

__all__ = ["MAX_FRAME_BYTES", "Guide", "Schedule", "decode", "encode", "read_frame", "schedule_id"]
