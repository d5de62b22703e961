"""What a phone adds to Linux: groups, apps and their starts, the killer, the VM, suspend, and limits."""
