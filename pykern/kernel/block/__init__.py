"""Block I/O: disks and flash, their request queues, and the I/O schedulers."""
