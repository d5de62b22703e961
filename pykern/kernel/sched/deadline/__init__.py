"""SCHED_DEADLINE: bandwidth servers, run by earliest deadline."""
