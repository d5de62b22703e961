#!/bin/sh
# Record a scheduler trace for pykern, with what no trace shows of the machine and its threads.
#
#     sh SCRIPT SECONDS OUT.tar.gz        as root, or from adb's shell; OUT may be - for standard output
#
# It needs a POSIX shell and no more than busybox has. Tracing is left as it was found, on Ctrl-C too.
# PYKERN_BUFFER_KB sets the buffer of each CPU, and PYKERN_EVENTS adds events, such as 'block/block_getrq'.

EVENTS='
sched/sched_switch sched/sched_waking sched/sched_wakeup sched/sched_wakeup_new sched/sched_migrate_task
sched/sched_process_fork sched/sched_process_exit sched/sched_process_exec sched/sched_pi_setprio
sched/sched_blocked_reason sched/sched_cpu_hotplug task/task_rename
irq/irq_handler_entry irq/irq_handler_exit irq/softirq_raise irq/softirq_entry irq/softirq_exit
timer/hrtimer_start timer/hrtimer_cancel timer/hrtimer_expire_entry timer/hrtimer_expire_exit
timer/timer_start timer/timer_expire_entry timer/timer_expire_exit
power/cpu_idle power/cpu_frequency power/suspend_resume cpuhp/cpuhp_enter
binder/binder_transaction binder/binder_transaction_received
block/block_rq_insert block/block_rq_issue block/block_rq_complete
syscalls/sys_enter_futex syscalls/sys_exit_futex'
KB_A_SECOND=4096 # of each CPU's buffer: about 80,000 events
MEMORY_SHARE=4   # all buffers together take at most a quarter of the memory that is available
ATRACE_TAGS=270  # Android's markers of graphics, input, views and audio
ATRACE_PROPERTY=debug.atrace.tags.enableflags

root=${PYKERN_ROOT:-} # where /proc and /sys are; tests have their own
work='' tracing='' instance='' mounted='' undo='' helpers='' draft=''

say() { printf 'pykern-record: %s\n' "$*" >&2; }
fail() { say "error: $*"; exit 2; }
has() { command -v "$1" >/dev/null 2>&1; }
put() { { printf '%s\n' "$2" >"$tracing/$1"; } 2>/dev/null; }

# change FILE VALUE OLD: write to a file of the tracing folder, and note how to take that back.
change() {
    [ -n "$instance" ] || undo="put $1 '$3'; $undo"
    put "$1" "$2"
}

clean_up() {
    trap '' INT TERM HUP PIPE
    # Not TERM: a helper that has only just been forked still has our trap for it, and would live on.
    { [ -z "$helpers" ] || kill -KILL $helpers; wait; } 2>/dev/null
    eval "$undo"
    if [ -n "$instance" ] && [ -d "$instance" ]; then
        put tracing_on 0
        put events/enable 0
        rmdir "$instance" || say "warning: remove $instance by hand"
    fi
    for folder in $mounted; do umount "$work/$folder" 2>/dev/null && rmdir "$work/$folder"; done
    [ -z "$draft" ] || rm -f "$draft"
    # By name, since rm -r would go into a file system that could not be unmounted.
    [ -z "$work" ] || { rm -f "$work"/*.txt "$work"/*.gz "$work/failed"; rmdir "$work"; }
    helpers='' undo='' instance='' mounted='' draft='' work=''
}

# Mount a kernel file system that the machine has not mounted, until the end.
borrow() {
    [ -z "$root" ] && mkdir "$work/$1" || return
    mounted="$1 $mounted"
    mount -t "$1" nodev "$work/$1" 2>/dev/null || { rmdir "$work/$1"; false; }
}

make_work_folder() {
    for folder in "${TMPDIR:-/tmp}" /data/local/tmp /dev/shm .; do
        work=$(mktemp -d "$folder/pykern.XXXXXX" 2>/dev/null) && work=$(cd "$work" && pwd) && return
    done
    fail 'there is no folder for temporary files: set TMPDIR'
}

find_tracing() {
    debug=$root/sys/kernel/debug
    if [ ! -e "$debug/tracing" ] && [ ! -e "$debug/sched" ] && borrow debugfs; then debug=$work/debugfs; fi
    for tracing in "$root/sys/kernel/tracing" "$root/sys/kernel/debug/tracing" "$work/tracefs" "$debug/tracing"; do
        [ "$tracing" != "$work/tracefs" ] || borrow tracefs
        [ ! -e "$tracing/tracing_on" ] || break
    done
    if [ ! -w "$tracing/tracing_on" ]; then
        [ "$(id -u)" = 0 ] || fail 'tracing needs root: use sudo'
        fail 'tracefs is not there, or not writable: the kernel needs CONFIG_FTRACE, and a container has no access'
    fi
    [ -e "$tracing/events/sched/sched_switch" ] || fail 'the kernel has no sched_switch event: it needs CONFIG_EVENT_TRACING'
}

# The main buffer is tiny until its first use. Linux 6.1 takes an instance's use for that, and leaves it tiny.
keep_main_size() {
    grep -q expanded "$main/buffer_size_kb" || echo "$first_use" >"$main/buffer_size_kb"
}

# An instance is a buffer of our own, which leaves other users alone. Android's markers go only to the main one.
choose_buffer() {
    if ! has setprop && [ -d "$tracing/instances" ]; then
        first_use=$(sed -n 's/.*expanded: \([0-9]*\).*/\1/p' "$tracing/buffer_size_kb")
        [ -z "$first_use" ] || undo=keep_main_size
        main=$tracing instance=$tracing/instances/pykern-$$
        tracing=$instance
        if mkdir "$instance" 2>/dev/null; then
            put tracing_on 0
            return
        fi
        tracing=$main instance=''
    fi
    if [ "$(cat "$tracing/current_tracer" 2>/dev/null || echo nop)" != nop ] ||
        [ -n "$(cat "$tracing/set_event" 2>/dev/null)" ] || grep -qv '^#' "$tracing/trace"; then
        fail "$tracing is in use, or holds a trace: stop that, and empty its files 'set_event' and 'trace'"
    fi
    change tracing_on 0 "$(cat "$tracing/tracing_on")"
    undo="put tracing_on 0; : >\"\$tracing/trace\"; $undo"
}

size_buffer() {
    cpus=$(grep -c '^cpu[0-9]' "$root/proc/stat" 2>/dev/null)
    [ "${cpus:-0}" -gt 0 ] || cpus=1
    whole=${seconds%.*}
    kb=$(((${whole:-0} + 1) * KB_A_SECOND))
    free=$(grep -sE '^Mem(Free|Available):' "$root/proc/meminfo" | tail -n 1 | tr -dc 0-9)
    most=$((${free:-262144} / MEMORY_SHARE / cpus))
    [ "$kb" -le "$most" ] || kb=$most
    # Until its first use the main buffer says '7 (expanded: 1408)', and the second is the size to keep.
    old=$(sed 's/.*expanded: \([0-9]*\).*/\1/' "$tracing/buffer_size_kb")
    change buffer_size_kb "${PYKERN_BUFFER_KB:-$kb}" "$old" ||
        fail "there is no memory for ${PYKERN_BUFFER_KB:-$kb} KB on each CPU: ask for a smaller buffer"
}

# set_flag FILE VALUE, if this kernel has the file.
set_flag() {
    [ -e "$tracing/$1" ] || return
    read -r old <"$tracing/$1"
    [ "$old" = "$2" ] || change "$1" "$2" "${old%\*}"
}

set_up_tracing() {
    size_buffer
    clock=$(sed -n 's/.*\[\(.*\)\].*/\1/p' "$tracing/trace_clock" 2>/dev/null)
    case $clock in '' | local | global | mono | mono_raw | boot) ;; *) change trace_clock local "$clock" ;; esac
    for option in overwrite irq-info context-info markers record-cmd record-tgid; do set_flag "options/$option" 1; done
    for option in latency-format raw hex bin fields stacktrace userstacktrace sym-offset sym-addr; do
        set_flag "options/$option" 0
    done
    for event in $EVENTS; do set_flag "events/$event/enable" 1; done
    for event in ${PYKERN_EVENTS:-}; do
        case $event in *[!A-Za-z0-9_/-]*) fail "'$event' is not an event, such as sched/sched_stat_runtime" ;; esac
        set_flag "events/$event/enable" 1 || say "warning: this kernel has no event $event"
    done
    [ "$(cat "$tracing/events/sched/sched_switch/enable")" = 1 ] || fail 'the sched_switch event cannot be turned on'
    if has setprop; then
        tags=$(getprop $ATRACE_PROPERTY)
        undo="setprop $ATRACE_PROPERTY \"\$tags\"; $undo"
        setprop $ATRACE_PROPERTY $ATRACE_TAGS
    fi
}

# files NAME FOLDER PATTERN GLOBS: a section with the lines that match, each as FILE:LINE.
files() {
    echo "[$1]"
    (cd "$2" && echo $4 | xargs grep -sH -E "$3") 2>/dev/null
}

# chrt alone tells a reservation, and only that of util-linux.
reservations() {
    echo '[reservations]'
    has chrt || return 0
    for stat in $(cd "$root/proc" && echo [0-9]*/task/*/sched | xargs grep -slE '^policy +: +6$'); do
        stat=${stat%/sched}
        LC_ALL=C chrt -p "${stat##*/}" 2>/dev/null
    done
}

# What may change while the trace is taken, and so is looked at before and after.
threads() {
    files threads "$root/proc" '' '[0-9]*/task/*/stat [0-9]*/task/*/cgroup [0-9]*/autogroup [0-9]*/timerslack_ns'
    files threads "$root/proc" '^(Cpus_allowed_list|se\.slice)' '[0-9]*/task/*/status [0-9]*/task/*/sched'
    reservations
    echo '[timers]'
    grep -E '^now at|^jiffies|\.resolution|\.nohz' "$root/proc/timer_list" 2>/dev/null
}

cgroups() {
    while read -r _ folder type options _; do
        case $type,$options, in cgroup2,* | cgroup,*,cpu,*) ;; *) continue ;; esac
        echo "[$type $folder]"
        (cd "$root$folder" && find . \( -name cpu.weight -o -name cpu.max -o -name cpu.idle -o -name cpu.shares \
            -o -name 'cpu.cfs_*_us' \) -exec grep -sH '' {} +) 2>/dev/null
    done <"$root/proc/mounts"
}

machine() {
    printf '[uname]\nrelease:%s\nbuild:%s\narchitecture:%s\n[config]\n' "$(uname -r)" "$(uname -v)" "$(uname -m)"
    { gzip -dc "$root/proc/config.gz" || cat "$root/boot/config-$(uname -r)"; } 2>/dev/null |
        grep -E '^CONFIG_(HZ=|NO_HZ|HIGH_RES_TIMERS|PREEMPT|FAIR_GROUP_SCHED|CFS_BANDWIDTH|SCHED_)'
    echo '[cmdline]'
    tr ' ' '\n' <"$root/proc/cmdline" | grep -E '^(preempt|nohz|nohz_full|highres|isolcpus|threadirqs|idle)(=|$)'
    files sysctl "$root/proc/sys/kernel" '' 'sched_* rr_interval iso_cpu'
    files debugfs "$debug" '' 'sched_features sched/features sched/preempt sched/*_ns sched/nr_migrate'
    files cpus "$root/sys/devices/system/cpu" '' 'online isolated cpu[0-9]*/cpu_capacity
        cpu[0-9]*/topology/core_id cpu[0-9]*/topology/physical_package_id cpu[0-9]*/topology/thread_siblings_list
        cpu[0-9]*/cpufreq/cpuinfo_max_freq cpu[0-9]*/cpufreq/scaling_cur_freq
        cpu[0-9]*/cpuidle/state*/name cpu[0-9]*/cpuidle/state*/latency cpu[0-9]*/cpuidle/state*/disable'
    files irqs "$root/proc/irq" '' '[0-9]*/smp_affinity_list'
    cgroups
}

# Run a long step so that a signal need not wait for its end.
patiently() {
    "$@" &
    helpers="$lifeline $!"
    wait $!
    status=$? helpers=$lifeline
    return $status
}

record() {
    { echo 'pykern-system 1' && machine && echo '[before]' && threads; } >"$work/pykern-system.txt" 2>/dev/null
    say "recording for $seconds s"
    put tracing_on 1 || fail 'tracing cannot be turned on'
    patiently sleep "$seconds" || fail "'sleep $seconds' failed: this one may take only whole seconds"
    put tracing_on 0
    say 'saving'
    { echo '[after]' && threads && echo '[end]'; } >>"$work/pykern-system.txt" 2>/dev/null ||
        fail "there is no room in $work: set TMPDIR"
    patiently compress || fail "there is no room for the trace in $work: set TMPDIR"
}

compress() { exec gzip -1 <"$tracing/trace" >"$work/trace.txt.gz"; }

pack() {
    (cd "$work" && tar -cf - pykern-system.txt trace.txt.gz || : >failed) | gzip -1 && [ ! -e "$work/failed" ]
}

main() {
    [ $# -eq 2 ] || fail 'usage: sh SCRIPT SECONDS OUT.tar.gz'
    seconds=$1 out=$2 lifeline=''
    case $seconds in *[!0-9.]* | *.*.* | 0[0-9]* | ???????*.* ) seconds=0 ;; esac
    case $seconds in *[1-9]*) ;; *) fail "'$1' is not a number of seconds above 0" ;; esac
    trap clean_up EXIT
    trap 'exit 130' INT
    trap 'exit 143' TERM HUP PIPE
    if [ "$out" != - ]; then
        [ ! -d "$out" ] || fail "$out is a folder"
        draft=$out.$$.part
        (: >"$draft") 2>/dev/null || fail "cannot write $out"
    fi
    if [ -n "${PYKERN_TETHERED:-}" ]; then # no signal crosses ssh or adb, but the end of the input does
        exec 3<&0
        { read -r _ <&3; kill $$; } >/dev/null 2>&1 &
        lifeline=$! helpers=$!
    fi
    make_work_folder
    find_tracing
    choose_buffer
    set_up_tracing
    record
    if [ "$out" = - ]; then
        [ -z "$lifeline" ] || echo 'pykern-archive'
        pack || fail 'the archive could not be sent'
    else
        if [ -e "$out" ] && [ ! -f "$out" ]; then pack >"$out"; else pack >"$draft" && mv -f "$draft" "$out"; fi ||
            fail "cannot write $out"
        say "saved $out"
    fi
    exit 0
}

main "$@"
