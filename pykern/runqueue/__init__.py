"""The run queues behind one protocol: `native` in C, and `pure`, its twin in Python."""

from pykern.runqueue.protocol import Queues, Settings


def make_queues(backend: str, settings: Settings, now: int) -> Queues:
    if backend == "python":
        from pykern.runqueue.pure.queues import PureQueues

        return PureQueues(settings, now)
    from pykern.runqueue.native import NativeQueues

    return NativeQueues(settings, now)
