"""Memory: free pages and reclaim, address spaces, faults and copy-on-write."""
