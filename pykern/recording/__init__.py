"""`pykern record`: one POSIX script, run here or on another machine."""
