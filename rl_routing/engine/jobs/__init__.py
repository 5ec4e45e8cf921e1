"""The loop's steps where every job is followed: pools, shared queues, junctions and losses."""
