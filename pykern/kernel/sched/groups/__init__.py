"""Group scheduling in Linux 3.7, which `cfs` becomes for a workload that uses cgroups.

Each queue follows ../cfs61/queue.py, since those rules have hardly changed; the tree of queues and cpu.max
are those of ../fair/; and tasks are placed and balanced by ../cfs/.
"""
