"""Run folders in; statistics, tables and figures out. Neither PyTorch nor the simulator."""
