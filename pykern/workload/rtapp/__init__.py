"""rt-app's JSON, with the additions that docs/workloads.md lists."""
