"""The run queues in Python: the readable statement of what `csrc/` does, with the same results."""
