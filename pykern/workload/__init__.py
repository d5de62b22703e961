"""What tasks do: programs, workload files, task sets, and inference from a Trace."""
