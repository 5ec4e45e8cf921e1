"""`rl-routing explain`: what a saved policy decides, and which rules decide alike.

An *action* is a choice or idling, and a *decider* is a junction or a server. `visits.py` samples
the policy's decisions, `rivals.py` finds the policies to compare with, `maps.py` reduces a decider
to two columns of the state, and `page.py` writes the files.
"""
