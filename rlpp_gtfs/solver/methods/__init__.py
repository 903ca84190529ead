"""The three methods, each a short sequence of the solver's stages."""


def load_kernels() -> None:
    """Call `optimise.load_kernels`, whose former place this is."""
    from rlpp_gtfs.solver import optimise

    optimise.load_kernels()
