"""The programs that pykern is held against, each run its fastest way. `make bench` installs them."""

from importlib import import_module

from pykern.base.units import MS


def simpy_timeouts(processes: int, each: int) -> None:
    import simpy

    def process(environment, delay):
        for _ in range(each):
            yield environment.timeout(delay)

    environment = simpy.Environment()
    for number in range(processes):
        environment.process(process(environment, 1 + number / processes))
    environment.run()


def simso_finishes(
    tasks: list[tuple[int, int, int]], scheduler: str, cpus: int, duration: int
) -> list[list[int]]:
    """Each task's finishing times. Tasks are (wcet, period, offset); all times are ns."""
    from simso.configuration import Configuration
    from simso.core import Model

    import_module("simso.schedulers.EDF").print = lambda *_: None  # it prints every decision
    configuration = Configuration()
    configuration.cycles_per_ms = MS
    configuration.duration = duration
    for number, times in enumerate(tasks, 1):
        # SimSo truncates ms x cycles_per_ms, so a quarter cycle more keeps float error from losing one.
        wcet, period, offset = ((time + 0.25) / MS for time in times)
        configuration.add_task(
            f"T{number}",
            number,
            period=period,
            activation_date=offset,
            wcet=wcet,
            deadline=period,
            abort_on_miss=False,
        )
    for number in range(1, cpus + 1):
        configuration.add_processor(f"CPU{number}", number)
    configuration.scheduler_info.clas = f"simso.schedulers.{scheduler}"
    model = Model(configuration)
    model.run_model()
    return [[job.end_date for job in task.jobs if job.end_date] for task in model.task_list]


def trappy_read(path: str, **what: object) -> None:
    import trappy

    trappy.FTrace.disable_cache = True
    trappy.FTrace(path, **what)
