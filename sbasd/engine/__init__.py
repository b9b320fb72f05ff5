"""Orders events in GPS time and turns them into solutions and alerts. No I/O and no wall clock."""
