"""`algorithm=fluid`: follow the cheapest way in which the fluid model drains the network.

In the fluid model jobs are a liquid, which arrives and is served at the true mean rates (Chen and
Yao, "Dynamic scheduling of a multiclass fluid network", 1993).

x      the jobs in each queue
V(x)   the least holding cost of draining x; twice the jobs cost four times as much
p      the *prices* at a state: the gradient of V there, which is the program's dual solution

`program.py` finds V and p for one state, by a linear program. That takes milliseconds, and a
simulation meets millions of states. But √V is convex and grows in proportion to x. So a solved
state gives a *cut*: a plane through 0 that touches √V along that state's ray, and lies below it
elsewhere. `policy.py` solves for a fixed set of states, and takes the highest cut for √V.

Each decision makes the move that lowers V fastest. The fluid model has two kinds of tie, which
matter for whole jobs. It keeps a server busy from an empty queue, so here a queue whose servers
have no work has the price 0. And it does not mind which of two queues before one bottleneck holds
the jobs, so a small multiple of the queues' squared lengths is added to V.
"""
