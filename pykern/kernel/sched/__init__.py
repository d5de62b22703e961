"""The sched classes, a file each, and the load balancer."""
