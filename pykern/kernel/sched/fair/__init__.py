"""What the fair classes of later kernels share: cgroups, load tracking, placement and the balancer.

A kernel brings the rules of one queue, as a subclass of `queue.CfsRq`: see `cfs61` and `eevdf`.
"""
