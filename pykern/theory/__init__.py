"""Real-time theory as arithmetic: tests, plans and control laws. Nothing here runs a task."""
