"""Runs, their groups, and the statistics of a report.

group      the runs that differ only in their seed: one policy on one network
rivals     the groups on one network
objective  the `Metric` by which rivals are ranked; a group's *score* is its mean over the seeds
interval   the half-width of a 95% interval. Over n seeds whose values have the standard deviation
           s it is Student's, t(0.975, n - 1) s / √n, widened for errors that the seeds share.
gap        how much worse a score x is than a reference r: x / r - 1, or 1 - x / r where larger
           is better
NAST       the normalised average system time of Wu et al. (arXiv 2408.14758): a group's system
           time over that of NN PI
"""
