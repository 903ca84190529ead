"""The former name of `Improvement`."""

from rlpp_gtfs.solver.statistics import Improvement

Mark = Improvement
