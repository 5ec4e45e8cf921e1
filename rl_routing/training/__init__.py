"""The trainer, its clock, its checkpoints and its logs."""
