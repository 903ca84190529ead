import gc
import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

# Numba checks a cached kernel against its own file only, and would miss an edit to one it calls.
_sources = [file.read_bytes() for file in sorted((ROOT / "rlpp_gtfs").rglob("*.py"))]
_digest = hashlib.sha256(
    b"".join(text for text in _sources if b"kernel\n" in text or b"numba" in text)
).hexdigest()
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir(), f"rlpp-gtfs-kernels-{_digest[:16]}"))
)

# The workers fill the cores already, and idle threads of BLAS would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# As in the command: a plan makes very many objects, and next to no cycles among them.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that no worker is left alone with them at the end."""
    slow = "porto_alegre", "test_damage_gives", "manhattan_passes"
    items.sort(key=lambda item: not any(word in item.name for word in slow))


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """A folder that all the workers of one run of the tests share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels(request, common_folder):
    """Share the compilation out, when several workers run the whole suite."""
    if "PYTEST_XDIST_WORKER" in os.environ and not request.config.getoption("file_or_dir"):
        from tests.warm_up import share_compilation

        share_compilation(common_folder)
        # The compiler leaves millions of objects, which every later collection would visit.
        gc.collect()
        gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _own_disk_cache(common_folder):
    """Keep prepared roads out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RLPP_CACHE_DIR", str(common_folder / "prepared"))
        yield


@pytest.fixture(autouse=True)
def _text_storage(request):
    """Test both ways in which pandas holds text: its own, and Arrow's once that is installed.

    A plain install has the first, which is quicker on small tables. The readers, the real data and
    any second process get Arrow's.
    """
    has_arrow = "shared" in request.fixturenames or request.path.is_relative_to(
        ROOT / "tests/inputs"
    )
    with pd.option_context("mode.string_storage", "pyarrow" if has_arrow else "python"):
        yield


@pytest.fixture(autouse=True)
def _no_report_fails_unseen(caplog):
    """A report that fails only warns its user, but it fails any test that does not expect it."""
    yield
    messages = [record.getMessage() for record in caplog.get_records("call")]
    assert [text for text in messages if "report could not be drawn" in text] == []


@pytest.fixture
def town(tmp_path):
    """A copy of the High Street fixture that a test may edit."""
    return shutil.copytree(ROOT / "fixtures" / "high-street", tmp_path / "town")


@pytest.fixture
def town_inputs(town):
    """Make the arguments for High Street, by default at 07:00-08:00 with no generated routes."""
    import rlpp_gtfs

    def inputs(**changes):
        files = {"gtfs": "gtfs", "roads": "roads.osm", "demand": "trips.csv"}
        for name in (*files, "candidates", "stops", "zones", "facilities", "out"):
            if name in changes:
                files[name] = changes.pop(name)
        arguments = {
            name: town / file if isinstance(file, str) else file for name, file in files.items()
        }
        usual = {"window": None if "periods" in changes else "07:00-08:00", "generate": 0}
        return arguments | {"settings": rlpp_gtfs.Settings(**usual | changes)}

    return inputs


@pytest.fixture
def plan_town(town_inputs):
    import rlpp_gtfs

    return lambda **changes: rlpp_gtfs.plan(**town_inputs(**changes))


@pytest.fixture
def evaluate_town(town_inputs):
    import rlpp_gtfs

    return lambda **changes: rlpp_gtfs.evaluate(**town_inputs(**changes))


@pytest.fixture(scope="session")
def demo_files(tmp_path_factory):
    """A folder with the demo's inputs."""
    from rlpp_gtfs.demo.town import town_files

    folder = tmp_path_factory.mktemp("inputs")
    for name, content in town_files().items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(scope="session")
def demo_inputs(demo_files):
    """Make the arguments for the demo's town, with a quick search unless told otherwise."""
    import rlpp_gtfs

    def inputs(**changes):
        files = {"gtfs": "gtfs.zip", "roads": "roads.osm", "demand": "trips.csv"}
        usual = {
            "date": "2026-03-04",
            "window": "07:00-09:00",
            "generate": 30,
            "rounds": 1,
            "gap": 0.1,
        }
        return {name: demo_files / file for name, file in files.items()} | {
            "settings": rlpp_gtfs.Settings(**usual | changes)
        }

    return inputs


@pytest.fixture
def cluster():
    """A real Dask scheduler on loopback, with two worker processes."""
    import dask
    from distributed import LocalCluster
    from distributed.utils import get_mp_context

    # Each worker would take seconds to import the package. A fork server does it once for all.
    can_fork = sys.platform == "linux"
    method = "forkserver" if can_fork else "spawn"
    with dask.config.set({"distributed.worker.multiprocessing-method": method}):
        if can_fork:
            get_mp_context().set_forkserver_preload(["distributed", "rlpp_gtfs.planning"])
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
        with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as running:
            yield running


@pytest.fixture(scope="session")
def require():
    """Skip a test for want of an outside program, except where everything must run."""

    def check(is_present, what):
        if not is_present:
            if os.environ.get("RLPP_REQUIRE_TOOLS"):
                pytest.fail(f"this needs {what}")
            pytest.skip(f"this needs {what}")

    return check


@pytest.fixture(scope="session")
def demo(common_folder):
    """The folder of a finished demo, which the first worker to need it makes for all."""
    import rlpp_gtfs

    out = common_folder / "demo"
    with FileLock(common_folder / "demo.lock"):
        if not (out / "summary.json").exists():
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
