#!/bin/sh
# Records a real kernel's block layer in QEMU. Usage: record.sh UNPACKED_KERNEL_PACKAGE OUT_FOLDER
set -eu
here=$(dirname "$0") root=$(mktemp -d)
trap 'rm -r "$root"' EXIT
mkdir -p "$root/fs/bin" "$2"
cp "$(command -v busybox)" "$root/fs/bin/"
find "$1" \( -name null_blk.ko -o -name configfs.ko \) -exec cp {} "$root/fs/" \;
install -m 755 "$here/init" "$root/fs/"
cc -O2 -Wall -Wextra -Werror -static -o "$root/fs/load" "$here/load.c"
(cd "$root/fs" && find . | busybox cpio -o -H newc) > "$root/initrd"
qemu-system-x86_64 -display none -nic none -no-reboot -m 1024 -icount shift=0,sleep=off \
    -kernel "$1"/boot/vmlinuz* -initrd "$root/initrd" \
    -append "console=ttyS0 quiet panic=-1 preempt=full mitigations=off tsc=reliable" \
    -serial "file:$2/console.txt" -serial "file:$root/out.tar.gz"
tar xf "$root/out.tar.gz" -C "$2"
