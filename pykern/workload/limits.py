"""Limits on workload files. Each is far above real use, and keeps memory and time bounded."""

from pykern.base.units import SECOND, US

DEPTH = 64  # of JSON objects and arrays inside each other
VALUES = 5_000_000  # in one JSON file
TASKS = 100_000
COUNT = 1_000_000_000  # of a loop's rounds, a semaphore, a weight
REPEATS = 100_000  # of things that may all happen in one instant: handler runs, rounds of a timeless loop
SHORTEST_ROUND = 1 * US  # of an endless loop, a task's period or an interrupt's
DEFAULT_DURATION = 10 * SECOND
