"""What a job holds in memory, and rebuilds from the store after a restart."""
