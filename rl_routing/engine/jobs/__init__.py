"""The loop's steps for the back end `jobs`, which follows every job and has every mechanism."""
