"""A Debian kernel in QEMU with a busybox initramfs, and stand-ins for ssh and adb that reach it.

Commands travel over serial ports, so the guest needs no network and no module.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
BOOT_SECONDS = 300
END = b"--end-of-stream--"
INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/usr/bin:/bin
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
exec 5</dev/ttyS1 6>/dev/ttyS2 7>/dev/ttyS3
for port in 1 2 3; do stty -F /dev/ttyS$port raw -echo 4000000; done
input() {{
    trap '' PIPE
    while IFS= read -r line && [ "$line" != {END.decode()} ]; do printf '%s\\n' "$line"; done
}}
echo ready >/dev/console
while IFS= read -r command <&5; do
    input <&5 | {{
        sh -c "$command" >&6 2>&7 5<&- 6>&- 7>&-
        echo "{END.decode()}$?" >&7; echo {END.decode()} >&6
    }}
done
"""


@contextmanager
def booted(kernel, cpus=1, ns_an_instruction=None, programs=()):
    """The environment in which `ssh guest` and `adb shell` reach the running guest."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        command = ["qemu-system-x86_64", "-display", "none", "-nic", "none", "-no-reboot", "-m", "1024"]
        command += ["-smp", str(cpus), "-kernel", kernel, "-initrd", _initramfs(folder, programs)]
        command += ["-append", "console=ttyS0 quiet panic=-1 preempt=full mitigations=off tsc=reliable"]
        command += ["-serial", f"file:{folder}/console"]
        for port in ("stdin", "stdout", "stderr"):
            os.mkfifo(folder / f"{port}.in"), os.mkfifo(folder / f"{port}.out")
            command += ["-serial", f"pipe:{folder / port}"]
        if ns_an_instruction:
            command += ["-icount", f"shift={ns_an_instruction.bit_length() - 1}"]
        for name in ("ssh", "adb"):
            (folder / name).write_text(f'#!/bin/sh\nshift\nexec {sys.executable} {__file__} {folder} "$*"\n')
            (folder / name).chmod(0o755)
        with subprocess.Popen(command, start_new_session=True) as qemu:
            try:
                latest = time.monotonic() + BOOT_SECONDS
                while not (folder / "console").exists() or b"ready" not in (folder / "console").read_bytes():
                    assert qemu.poll() is None and time.monotonic() < latest, "the guest did not boot"
                    time.sleep(0.2)
                yield os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}
            finally:
                qemu.kill()


def built(name, folder):
    """One of the C programs here."""
    subprocess.run(["cc", "-O2", "-static", "-o", folder / name, HERE / f"{name}.c"], check=True)
    return folder / name


def run(environment, script):
    """What a script prints in the guest."""
    done = subprocess.run(
        ["ssh", "guest", "sh -s"], input=script.encode(), env=environment, capture_output=True
    )
    assert not done.returncode, done.stderr.decode(errors="replace")
    return done.stdout


def _initramfs(folder, programs):
    root = folder / "root"
    for name in ("bin", "usr/bin", "boot", "proc", "sys", "dev", "tmp"):
        (root / name).mkdir(parents=True)
    shutil.copy(shutil.which("busybox"), root / "bin")
    for program in programs:
        path = shutil.which(program)
        shutil.copy(path, root / "usr/bin")
        libraries = subprocess.run(["ldd", path], capture_output=True, text=True).stdout
        for library in re.findall(r"(/\S+) \(0x", libraries):
            (target := root / library.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(library, target)
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    subprocess.run("find . | cpio --quiet -o -H newc > ../initramfs", shell=True, cwd=root, check=True)
    return folder / "initramfs"


def _relay(folder, command):
    """Be ssh. As there, no signal reaches the other side, which only sees its input end."""
    port = os.open(folder / "stdin.in", os.O_WRONLY)
    os.write(port, command.encode() + b"\n")
    ended, status = threading.Lock(), []

    def end_input():
        if ended.acquire(blocking=False):
            os.write(port, b"\n" + END + b"\n")

    def send():
        while chunk := os.read(0, 4096):
            os.write(port, chunk)
        end_input()

    def receive(name, descriptor):
        with open(folder / f"{name}.out", "rb") as lines:
            for line in lines:
                text, end, rest = line.partition(END)
                try:
                    os.write(descriptor, text)
                except BrokenPipeError:
                    end_input()
                if end:
                    status.extend(rest.split())
                    return

    threading.Thread(target=send, daemon=True).start()
    receivers = [threading.Thread(target=receive, args=it) for it in (("stdout", 1), ("stderr", 2))]
    for receiver in receivers:
        receiver.start()
    for receiver in receivers:
        receiver.join()
    end_input()
    return int(status[0])


if __name__ == "__main__":
    sys.exit(_relay(Path(sys.argv[1]), sys.argv[2]))
