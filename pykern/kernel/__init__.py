"""The model of the kernel."""
