import sys
from pathlib import Path

import fletch
import pandas as pd
import pytest
from servers import FLIGHTS, Cluster, wait_for


@pytest.fixture(scope="session")
def command():
    """The one that the package installs."""
    return Path(sys.executable).with_name("fletch")


@pytest.fixture(scope="session")
def flights():
    return pd.read_csv(FLIGHTS, nrows=6000).dropna()


@pytest.fixture(scope="session")
def cluster(tmp_path_factory, command):
    allowed = ["--allow", tmp_path_factory.getbasetemp()]
    with Cluster(tmp_path_factory.mktemp("cluster"), *allowed, token="sesame", program=command) as cluster:
        wait_for(lambda: cluster.get("/api/executors") != "[]")
        yield cluster


@pytest.fixture
def remote(cluster):
    return fletch.connect(f"http://127.0.0.1:{cluster.port}", "sesame")


@pytest.fixture(params=["here", "cluster"])
def anywhere(request):
    return fletch if request.param == "here" else request.getfixturevalue("remote")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # So that no test can ever reach AWS or a cloud's metadata service.
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    yield
    fletch.configure()
