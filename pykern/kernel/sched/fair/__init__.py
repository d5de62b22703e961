"""What the fair classes of later kernels share. A kernel brings only the rules of one queue.

queue.py      one cgroup's queue on one CPU, and the rules that ../cfs61/ and ../eevdf/ fill in
cpu.py        a CPU's tree of such queues; base.py: the sched class
groups.py     cpu.weight; bandwidth.py: cpu.max; throttling.py: what the user is told of it
pelt.py       decaying averages of load; history.py: how they follow a task
placement.py  the CPU that a woken or forked task goes to
balance.py    when CPUs balance; imbalance.py: how much is worth moving; pull.py: which tasks move
domains.py    which CPUs are balanced against which
classic.py    3.7's placement and balancer instead, for ../groups/ and ../o1/
wheel.py      how late a jiffy timer fires
"""
