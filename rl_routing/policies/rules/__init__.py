"""The family of classical policies: any routing rule with any scheduling rule.

A rule is a function that scores one choice, and an entry of `RULES` in `routing.py` or
`scheduling.py`. The entry also says how a choice is picked from the scores: usually the least is
taken. `pair.py` compiles two rules into one policy.

    length    a queue's jobs, with those in service
    backlog   the jobs in all the queues of the servers that serve a queue
    speed     Σ units × rate over a queue's activities
    pressure  cost × length of a queue, less the same for the queue that its jobs go to next
"""
