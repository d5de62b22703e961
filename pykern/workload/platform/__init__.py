"""Disks, files, memory, kernel locks and apps, as a workload describes them."""
