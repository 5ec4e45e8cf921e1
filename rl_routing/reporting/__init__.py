"""Reports: run folders in; statistics, tables and figures out.

data/       reads the runs, groups them, and computes every number
published/  the results of two papers, beside ours
tables/     the tables, as CSV records and as text
figures/    the figures, and the drawing of a network
report.py   writes `report/` from all of these; analysis.py is the output of `analyze`

The scores, with their labels and directions, come from `rl_routing.metrics`. Nothing here imports
PyTorch or the simulator.
"""
