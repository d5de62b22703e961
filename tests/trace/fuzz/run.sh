#!/bin/sh
# Fuzz the scanner and the mender under AddressSanitizer and UBSan: run.sh [ROUNDS [SEED]]
set -eu
here=$(dirname "$0")
csrc=$here/../../../csrc/trace
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
${CC:-cc} -std=gnu11 -g -O1 -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all \
    -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc -I"$csrc" -o "$build/fuzz" \
    "$here/fuzz_scanner.c" "$csrc"/scan*.c "$csrc"/mend*.c "$csrc/eventlog.c"
"$build/fuzz" "${1:-30000}" "${2:-1}" "$here"/corpus/*
