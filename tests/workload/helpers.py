import json

import pytest

from pykern.base.errors import PykernError
from pykern.workload.read import read_workload


def read(content):
    """A workload from text, or from what json can write."""
    return read_workload(content if isinstance(content, str) else json.dumps(content), "in")


def refusal(content):
    with pytest.raises(PykernError) as caught:
        read(content)
    return str(caught.value)


def file_of(task):
    """The text of a file whose one task, 't', has these members."""
    return f'{{"global": {{"duration": 1}}, "tasks": {{"t": {{{task}}}}}}}'


def task_of(task):
    return read(file_of(task)).tasks[0]
