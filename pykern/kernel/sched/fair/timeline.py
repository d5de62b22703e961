"""The entities that wait in one queue, in order of vruntime."""

from collections.abc import Iterator

from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.runqueue.direct import Tree


class Timeline:
    """Most queues hold one entity at a time, so that one waits beside the tree until it has company."""

    def __init__(self, tree: Tree, entities: list[SchedEntity]) -> None:
        self.tree = tree  # each node also knows the earliest deadline below it
        self.entities = entities  # by the ids that the tree holds
        self.tree_size = 0
        self.lone: SchedEntity | None = None

    def insert(self, se: SchedEntity) -> None:
        lone = self.lone
        if lone is not None:
            self.tree.add(lone.node, lone.vruntime, lone.deadline)
            self.lone, self.tree_size = None, 1
        if self.tree_size:
            self.tree.add(se.node, se.vruntime, se.deadline)
            self.tree_size += 1
        else:
            self.lone = se

    def erase(self, se: SchedEntity) -> None:
        if se is self.lone:
            self.lone = None
        else:
            self.tree.remove(se.node)
            self.tree_size -= 1

    def first_waiting(self) -> SchedEntity | None:
        return self.entities[self.tree.first()] if self.tree_size else self.lone

    def waiting(self) -> Iterator[SchedEntity]:
        """In order of vruntime."""
        if self.lone:
            yield self.lone
        for item in self.tree:
            yield self.entities[item]
