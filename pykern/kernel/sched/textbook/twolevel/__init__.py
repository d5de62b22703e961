"""Two levels: applications with schedulers of their own, on servers that run by EDF."""
