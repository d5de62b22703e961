"""Limits on what is read. Each is far above real use, and keeps memory and time bounded."""

from pykern._native import lib

MIB = 1 << 20

LINE_BYTES = MIB
EVENTS = 50_000_000
TASKS: int = lib.SCAN_MAX_TASKS
CPUS: int = lib.SCAN_MAX_CPUS
UNPACKED_BYTES = 16 << 30
BYTES_WITHOUT_EVENT = 64 * MIB
WORKLOAD_BYTES = 256 * MIB
VIEWER_BYTES = 256 * MIB
PACKETS_WITHOUT_EVENT = 2_000_000
PACKET_BYTES = 64 * MIB
ARCHIVE_DEPTH = 4
ARCHIVE_MEMBERS = 10_000
