"""The exact optimum of a small Markovian network, as an average-cost Markov decision process.

    g      the least long-run cost for each unit of time
    h      the relative values, by state, and Δh their change in an event
    drift  a state's cost rate + Σ_events rate · Δh; the optimal h makes it g in every state
    cap    the most jobs in the *open* queues, which no room limits; a job beyond it is lost free

For any h, the least and the largest drift under the greedy decisions enclose g (Puterman, Markov
Decision Processes, 1994, chapter 8). `optimum.py` raises the cap until g settles. `merged/` and
`general/` each solve the `Problem` of one cap. See docs/optimum.md.
"""
