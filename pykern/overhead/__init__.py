"""What scheduling costs: timed on this computer, and counted in an emulation."""
