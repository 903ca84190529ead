import pytest
import zstandard

from rlpp_gtfs import InputError
from rlpp_gtfs.inputs.matsim.files import elements, root_tag


def population(encoding, doctype=""):
    start = f'<?xml version="1.0" encoding="{encoding}"?>{doctype}'
    return f'{start}<population><person id="北京"/></population>'.encode(encoding)


@pytest.mark.parametrize("pack", [bytes, zstandard.compress])
@pytest.mark.parametrize("encoding", ["UTF-8", "GBK"])
def test_zstandard_and_a_declared_code_page_are_read(tmp_path, pack, encoding):
    path = tmp_path / "plans"
    path.write_bytes(pack(population(encoding)))
    assert root_tag(path) == "population"
    assert [person.get("id") for person in elements(path, "person")] == ["北京"]


def test_entities_are_refused_in_any_code_page(tmp_path):
    path = tmp_path / "plans"
    path.write_bytes(population("GBK", '<!DOCTYPE population [<!ENTITY a "b">]>'))
    with pytest.raises(InputError, match="declares XML entities"):
        root_tag(path)
