"""The family of classical policies: any routing rule with any scheduling rule.

A rule is a function that scores one choice, and an entry of `RULES` in `routing.py` or
`scheduling.py`. The entry also says how a choice is picked from the scores: usually the least is
taken. `joining.py` compiles two rules into one function, and `pair.py` makes a policy of it.
`allocation.py` has the rules that place all units at once, and `trees.py` spares a long scan.

    length    a queue's jobs, with those in service
    backlog   the jobs in all the queues of the servers that serve a queue
    speed     Σ units × rate over a queue's activities
    pressure  cost × length of a queue, less the same for the queue that its jobs go to next
"""
