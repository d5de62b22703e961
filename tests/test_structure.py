"""What docs/architecture.md says of the code's shape."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = [
    *(ROOT / "pykern/kernel" / name for name in ("core.py", "emulation.py", "settings.py", "lifecycle.py")),
    *(ROOT / "pykern/runqueue").rglob("*.py"),
    *(ROOT / "csrc/runqueue").glob("*.[ch]"),
]
A_SCHEDULER = r"(?i:(?<![a-z])(cfs|bfs|eevdf|fair|vruntime|rr|iso|sched_deadline)(?![a-z]))|Policy\.|Band\."


@pytest.mark.parametrize("path", SHARED, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_core_and_the_shared_c_name_no_scheduler(path):
    assert not re.search(A_SCHEDULER, path.read_text())


def imports_on_loading(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.ImportFrom):
            for name in node.names:
                inner = ROOT / node.module.replace(".", "/") / name.name
                is_module = inner.is_dir() or inner.with_suffix(".py").exists()
                yield f"{node.module}.{name.name}" if is_module else node.module


def test_no_modules_import_each_other():
    graph = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
            imports_on_loading(path)
        )
        for path in (ROOT / "pykern").rglob("*.py")
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)
