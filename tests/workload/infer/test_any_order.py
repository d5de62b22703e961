"""However a replay reorders the tasks, none may wait for ever for what it got in the recording."""

from random import Random

import pytest

import pykern
from pykern.workload import program as p
from pykern.workload.infer import infer
from pykern.workload.workload import TaskSpec, Workload
from tests.workload.infer.helpers import MS, US


def services(random):
    """Clients of two servers, the first of which also calls the second and forks helpers."""

    def work():
        typical = random.randint(20, 400) * US
        return p.Run(p.Distribution("uniform", int(typical * random.choice([0.1, 1])), typical))

    def call(client, server):
        return p.Post(f"{client}>{server}"), work(), p.Take(f"{server}>{client}", polled=True), work()

    def serve(client, server, *extra):
        return (
            p.Loop(
                (
                    p.Take(f"{client}>{server}", polled=True),
                    work(),
                    *extra,
                    p.Post(f"{server}>{client}"),
                    work(),
                )
            ),
        )

    tasks, handlers = [TaskSpec("hog", "hog", (p.Loop((p.Run(MS),)),))], {"front": [], "back": []}
    for name in "abcde":
        server = random.choice(list(handlers))
        pause = p.Sleep(p.Distribution("uniform", 0, random.randint(1, 6) * MS))
        tasks.append(
            TaskSpec(
                name,
                name,
                (p.Loop((pause, work(), *call(name, server))),),
                p.Scheduling(nice=random.randint(-5, 5)),
            )
        )
        extra = (
            random.choice([(), call(f"for {name}", "back"), (p.Fork("helper"),)]) if server == "front" else ()
        )
        handlers[server].append(serve(name, server, *extra))
        handlers["back"].append(serve(f"for {name}", "back"))
    handlers["front"].append((p.Loop((p.Take("exited", polled=True), work())),))
    tasks.append(TaskSpec("helper", "helper", (work(), p.Post("exited")), delay=None))
    tasks += [TaskSpec(name, name, (p.EventLoop(tuple(own)),)) for name, own in handlers.items()]
    return Workload(tuple(tasks), duration=150 * MS)


@pytest.mark.parametrize("seed", range(8))
def test_all_recorded_work_gets_done_under_another_scheduler(seed):
    random = Random(seed)
    first, second = random.sample(["cfs", "bfs"], 2)
    workload = infer(pykern.replay(services(random), sched=first, cpus=random.randint(1, 3)).trace)
    result = pykern.replay(workload, sched=second, cpus=random.randint(1, 2), duration="1.5s")
    assert [task.name for task in result.trace.tasks if task.undone_ns > 10 * US] == []
