from dataclasses import fields

import click

from pykern import Machine
from pykern.cli.options import machine_options


def parse(text, lists=False):
    command = click.command()(machine_options(lists)(lambda machine: machine))
    return command.main(text.split(), standalone_mode=False)


def test_nothing_given_leaves_everything_to_the_input():
    assert parse("") == {}


def test_every_field_of_machine_has_a_flag():
    machine = parse(
        "--sched edf --cpus 4 --topology 1x2x2 --hz 250 --no-nohz --highres --preempt none --seed 0 "
        "--sysctl rr_interval=3 --cost switch=2us --cost tick=0 --idle-latency 1ms --duration 2s "
        "--offset 10us --partitioned --reservation soft --reclaim grub --backend python "
        "--speeds 1,0.5 --offline 2,3 --placement model --overload robust --aperiodic slack --feedback qram "
        "--no-preemptive --param server_budget=1ms --iosched cfq --profile android --platform ram=256MB"
    )
    assert machine.keys() == {field.name for field in fields(Machine)}
    assert (machine["hz"], machine["nohz"], machine["costs"]) == (250, False, {"switch": "2us", "tick": "0"})
    assert (machine["speeds"], machine["offline"], machine["preemptive"]) == ("1,0.5", "2,3", False)


def test_lists():
    assert parse(
        "--hz 100,250 --hz 1000 --nohz on,off --no-highres --sysctl rr_interval=3,6", lists=True
    ) == {
        "hz": [100, 250, 1000],
        "nohz": [True, False],
        "highres": [False],
        "sysctl": {"rr_interval": ["3", "6"]},
    }
