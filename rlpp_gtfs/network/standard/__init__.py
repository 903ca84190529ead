"""The field's standard problem of route design, as Mandl and Mumford set it.

Routes run both ways along given links. There is no waiting and no capacity, and each transfer costs
a fixed time. It is searched as a city is: a route is taken out, climbs against the rest by the same
moves, and is put back. Only the scorer of the rest is its own.
"""
