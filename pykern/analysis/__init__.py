"""From a Trace to figures."""
