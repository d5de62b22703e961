"""The run queues in Python: the readable statement of what `csrc/runqueue/` does, with the same results."""
