"""Payloads of the three bench commands. The node answers each step when it next sleeps."""

# BENCH_START: 1 to clear the last run's schedule and log; seconds to wait for a silent host.
# The reply is three bytes of the interpreter's version, and its name.
START = "<BH"

# BENCH_STEP: a CLOCK_* code, node time, both stores in mV, the harvest in nW (-1: no sensor).
STEP = "<Biiiq"
CLOCK_RUNS = 0
CLOCK_SET = 1
CLOCK_LOST = 2
# A byte of these flags may follow.
NO_CHARGE = 1  # the battery is outside its charging window
TIME_RUNS = 2  # the host understands SERIES

# Its reply, sent when the node next sleeps: for how many ms, battery share, charge share, mode,
# and 1 if it has begun a new step. Then a SPENT for each level or task (-1: none), in µJ.
SLEEP = "<IBBBB"
SPENT = "<bq"
# Among them, for runs that are spread over the sleep: SERIES_OF less the task's index, their
# count, and the ms to the first and between them.
SERIES = "<bIII"
SERIES_OF = -2

# BENCH_STOP: what the node does next.
STOP_FINISH = b"\x00"  # goes back to its own hardware and schedule
STOP_RESET = b"\x01"  # restarts, and keeps the bench's schedule for the next BENCH_START
