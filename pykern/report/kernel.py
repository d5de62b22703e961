"""The kernel that made a recording, and how that is known."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from pykern.analysis.run import Run
from pykern.analysis.trust import Trust

if TYPE_CHECKING:
    from pykern.analysis.recognise import RecordedKernel


def recording_behind(run: Run, trust: Trust | None) -> Run | None:
    """The run itself, or the recording that it replays. None for a workload file."""
    return trust.recording if trust else None if run.trace.emulated else run


def kernel_name(recording: Run) -> str:
    kernel = _kernel(recording)
    return kernel.scheduler.upper() + " with PREEMPT_RT" * kernel.preempt_rt


def kernel_words(recording: Run | None) -> str:
    return f"{kernel_name(recording)}: {_kernel(recording).reason}." if recording else ""


def kernel_data(recording: Run | None) -> dict[str, Any] | None:
    return asdict(_kernel(recording)) if recording else None


def _kernel(recording: Run) -> "RecordedKernel":
    from pykern.analysis.recognise import (
        recorded_kernel,
    )  # it brings in inference, which a workload is spared

    return recorded_kernel(recording.trace)
