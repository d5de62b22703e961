"""fair_sched_class of Linux 6.1."""

from typing import ClassVar

from pykern.kernel.sched.cfs61.queue import VruntimeQueue
from pykern.kernel.sched.fair.base import FairClass


class Cfs61Class(FairClass):
    queue_class: ClassVar = VruntimeQueue
