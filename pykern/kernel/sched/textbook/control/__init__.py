"""Policies that stand between a job's release and the scheduler: admission, shedding and feedback."""
