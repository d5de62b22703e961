"""The Trace type, its readers and its writer."""
