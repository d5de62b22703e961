"""The schedulers of the real-time literature, on an ideal machine."""
