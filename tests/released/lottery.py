"""The example of a user's scheduler, as the released manual gave it."""

import pykern


class Lottery(pykern.SchedClass):
    """Each pick is a draw, and a task holds as many tickets as its nice level weighs."""

    def __init__(self):
        self.waiting = []

    def enqueue(self, task):
        self.waiting.append(task)

    def dequeue(self, task):
        self.waiting.remove(task)

    def pick_next(self, cpu):
        entrants = [task for task in self.waiting if task.can_run_on(cpu)]
        if not entrants:
            return None
        return self.random.choices(entrants, [task.weight for task in entrants])[0]

    def preempts(self, woken, running):
        return woken.weight > running.weight

    def tick(self, cpu, task):
        return bool(self.waiting)  # a new draw on every tick
