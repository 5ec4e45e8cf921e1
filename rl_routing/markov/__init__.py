"""The network as a Markov chain in continuous time: what can happen next, and at what rate.

TD PI, PPO and the control variate all need the expected rate of change of some function f of the
state. That is the chain's *generator* L, applied to f:

    Lf(x) = Σ over clocks c and their jumps j of  r_c(x) · p_j(x) · (f(x after j) − f(x))

x       a state, as the row of integers that a policy's rule reads (`engine.RowLayout`)
clock   an event with an exponential time: a stream's arrival, an activity's service, or an
        abandonment from a queue. Its rate r_c is a constant times at most one column of x.
jump    one job's step from a source to a target, each a queue or the outside. When a clock rings,
        one of its jumps follows, with a probability p_j that is given or is the policy's.
change  a fixed vector that is added to x: a jump, or one more of something in a single column

After a jump, servers may place their units anew. That takes no time, so it is part of the event.

Read in this order:

    jumps.py    the jumps, what each adds to x, and what happens to a job that finds no room
    clocks.py   the clocks and their rates
    rates.py    every jump's rate in a batch of states, under any policy; for the control variate
    servers.py  which servers decide after a jump, and which decide together
    state.py    one state, on which compiled code tries events and undoes them; for the learners
    paths.py    replaying a sample path on that state

A new mechanism (see docs/model.md) adds its jumps to jumps.py and its clocks to clocks.py, and is
then listed in `IN_GENERATOR`. L is exact for those in `MARKOVIAN`, where nothing but the clocks
changes the state.
"""
