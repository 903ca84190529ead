"""Choosing the model that a preset stands for."""

from rlpp_gtfs.workflows.protocols import Model
from rlpp_gtfs.workflows.reading import Reader
from rlpp_gtfs.workflows.single_rides import PaperModel
from rlpp_gtfs.workflows.whole_networks import WholeNetworks


def model_for(reader: Reader) -> Model:
    """Return the model of the reader's settings."""
    return WholeNetworks(reader) if reader.settings.preset == "network" else PaperModel(reader)
