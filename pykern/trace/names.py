"""Task names, from a kernel's bytes and back into trace text."""

import re
from functools import lru_cache

from pykern.trace.source import LEGACY_ENCODING

_COMM_BYTES = 15  # the kernel cuts a name here, even inside a character
_LONGEST_BYTES = 200  # the scanner takes 255
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# The last character of whatever a reader could take for a field, a time stamp or the end of a page.
_MISLEADING = re.compile(r"(?<=pid)=|(?<=prio)=|(?<=comm)=|(?<=vec)=|(?<=\d):(?= |$)|(?<=us.):|(?<=<)/|^#")


def decode_name(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        whole = raw.decode(errors="ignore")
    kept = whole.encode()
    starts_cut = raw.endswith(kept) and all(0x80 <= byte < 0xC0 for byte in raw[: len(raw) - len(kept)])
    ends_cut = raw.startswith(kept) and len(raw) - len(kept) <= 3
    if len(raw) == _COMM_BYTES and kept and (starts_cut or ends_cut):
        return whole
    return raw.decode(LEGACY_ENCODING, "replace")


@lru_cache(maxsize=4096)
def harmless(name: str) -> str:
    """The name, changed only where it would break or forge a line of trace text."""
    name = _MISLEADING.sub("_", _CONTROL.sub("?", name))
    return name.encode()[:_LONGEST_BYTES].decode(errors="ignore")
