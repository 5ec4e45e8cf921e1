"""The solver for networks that are not classic: pools, shared queues, draws and lost jobs."""
