"""Line planning on arrays alone: the configuration LP, its rounding, and improvement.

Read `problem_data.py` for the arrays, `optimise.py` for the way in, and `methods/best.py` for the
order of the stages. "The paper" is Banerjee, Hssaine, Périvier and Samaranayake (arXiv 2103.06212),
and `docs/algorithm.md` maps its symbols to the words used here.
"""
