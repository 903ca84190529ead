"""The search over whole networks, in which riders transfer. `period_plan.py` is the way in.

- `streets/` says where a bus can go and how long it takes.
- `scoring/` values one line against the rest of the network, and `routes/` redraws it.
- `repair/` uses both to propose what could run in place of some lines.
- `search/` chooses among the proposals, within the `limits/`.
- `zones/` opens, resizes and closes the zones of feeder cars.
- `timing/` gives the lines a timetable.
- `standard/` runs the same moves on the literature's standard problem.
"""
