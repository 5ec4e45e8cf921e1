"""The back end in PyTorch, in which all episodes take their next event together.

It simulates the jump chain of the network's Markov process. In each state every *clock* has a rate:
a stream's arrivals, an activity's service, or a queue's abandonment. One of them fires, drawn in
proportion to the rates. The stay in the state is taken as its mean, 1 / Σ rates, which changes no
long-run average. Throughout the package:

    x        the jobs in each queue. A last row, for the outside, holds minus their sum.
    weights  a policy's answer, with a row for each choice
    share    the probability that a server chooses an activity
    effort   the part of a server that works on an activity: its share, or 0 or 1 after a draw

Episodes are the last axis of every tensor, so that each operation runs over contiguous memory.
Counts are float32, as a module takes them. Time is measured in mean gaps between arrivals.
"""
