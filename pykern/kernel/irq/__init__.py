"""Hard interrupts, softirqs and workqueues."""
