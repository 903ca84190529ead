"""The search over whole networks, in which riders transfer.

`streets/` says where a bus can go and how long it takes. `scoring/` values one line against the
rest of the network, and `routes/` redraws it. `search/` takes lines out and puts better ones back
within the budget, and `timing/` gives them a timetable.
"""
