import hashlib
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

# Numba checks a cached kernel against its own file only, so an edit to one that it calls would go unseen.
_sources = [file.read_bytes() for file in sorted((ROOT / "rlpp_gtfs").rglob("*.py"))]
_digest = hashlib.sha256(b"".join(text for text in _sources if b"kernel\n" in text or b"numba" in text)).hexdigest()
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir(), f"rlpp-gtfs-kernels-{_digest[:16]}")))

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def town(tmp_path):
    """A copy of the High Street fixture that a test may edit."""
    return shutil.copytree(ROOT / "fixtures" / "high-street", tmp_path / "town")


@pytest.fixture
def plan_town(town):
    """Plan High Street for 07:00-08:00 with no generated routes, unless the arguments say otherwise."""
    import rlpp_gtfs

    def plan(
        *,
        out=None,
        gtfs="gtfs",
        candidates=None,
        stops=None,
        roads="roads.osm",
        demand="trips.csv",
        zones=None,
        **changes,
    ):
        files = {
            "gtfs": gtfs,
            "candidates": candidates,
            "stops": stops,
            "roads": roads,
            "demand": demand,
            "zones": zones,
        }
        files = {name: town / file if isinstance(file, str) else file for name, file in files.items()}
        chosen = rlpp_gtfs.Settings(**{"window": "07:00-08:00", "generate": 0} | changes)
        return rlpp_gtfs.plan(**files, settings=chosen, out=out)

    return plan


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder of a finished demo."""
    import rlpp_gtfs

    out = tmp_path_factory.mktemp("demo")
    rlpp_gtfs.plan_demo(out)
    return out


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and independent checks, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        if os.environ.get("RLPP_REQUIRE_DATA"):
            pytest.fail(f"{SHARED / 'data'} is missing")
        pytest.skip("the real data is not beside the repository")
    return SHARED
