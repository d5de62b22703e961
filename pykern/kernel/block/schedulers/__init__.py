"""The I/O schedulers, a file each."""
