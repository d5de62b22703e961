from pykern.workload import program as p
from pykern.workload.infer.columns import ints
from pykern.workload.infer.marks import Marks, Op, Script


def test_a_stretch_that_cannot_be_preempted_takes_the_place_of_that_work():
    marks = Marks()
    marks.add(Op.SLEEP, ints([100]), 0, 7)
    marks.add_sections(ints([20, 100, 170]), ints([30, 10, 50]))
    script = Script(marks, marks.in_order(), 0, 200)
    locked = p.Section.SPINLOCK
    assert list(script) == [
        *(p.Run(20), p.Run(30, locked), p.Run(50), p.Sleep(7)),
        *(p.Run(10, locked), p.Run(60), p.Run(30, locked)),
    ]
    assert len(script) == 7
