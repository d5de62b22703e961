"""The hardware under the kernel: idle states, speeds, offline CPUs and recorded placement."""
