"""Many emulations at once: here, in processes or on a cluster."""
