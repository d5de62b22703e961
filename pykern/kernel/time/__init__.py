"""Timers: the agenda of all that is due, hrtimers, and the jiffy wheel."""
