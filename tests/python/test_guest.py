"""What the package does to the process that has imported it."""

import os
import pty
import re
import signal
import socket
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fletch
import nbclient
import nbformat
import numpy as np
import pyarrow as pa
import pytest
from fletch import _native
from fletch.ml.feature import StringIndexer
from servers import FLETCH, PATIENCE, REPOSITORY, wait_for

ENDLESS = "SELECT a.value FROM range(9000000) a, range(9000000) b WHERE a.value * b.value = -1"


def python(script, **options):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)], stdout=subprocess.PIPE, text=True, **options
    )


def printed(script):
    process = python(script)
    output, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    return output.strip()


def test_importing_changes_nothing_and_loads_no_other_library():
    script = """
        import os, signal, sys, warnings

        def state():
            watched = ("Threads", "SigBlk", "SigCgt", "SigIgn", "THP")
            lines = [line for line in open("/proc/self/status") if line.startswith(watched)]
            return lines, dict(os.environ), list(warnings.filters), sys.excepthook, signal.getsignal(signal.SIGINT)

        before = state()
        import fletch
        others = {"numpy", "pyarrow", "pandas", "polars", "scipy", "sklearn"}
        print(state() == before, sorted(others & set(sys.modules)))
    """
    assert printed(script) == "True []"


def test_it_works_without_the_optional_libraries():
    script = """
        import sys

        class Absent:
            def find_spec(self, name, *_):
                if name in ("pandas", "polars", "scipy", "sklearn", "typing_extensions"):
                    raise ModuleNotFoundError(name)

        sys.meta_path.insert(0, Absent())
        import fletch, pyarrow
        from fletch.ml.feature import VectorAssembler
        print(VectorAssembler(inputCols=["x"]).transform(fletch.read(pyarrow.table({"x": [2]}))).to_numpy())
    """
    assert printed(script) == "[[2.]]"


@pytest.mark.parametrize("is_remote", [False, True])
def test_ctrl_c_cancels_and_leaves_no_output_while_other_threads_run(is_remote, tmp_path, request):
    cluster = request.getfixturevalue("cluster") if is_remote else None
    client = f"fletch.connect('127.0.0.1:{cluster.port}', 'sesame')" if is_remote else "fletch"
    script = f"""
        import fletch, os, signal, threading, time

        def interrupt():
            # This thread could not get so far if the GIL were held.
            while not os.path.exists("out"):
                time.sleep(0.05)
            time.sleep(1)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt).start()
        try:
            {client}.sql("{ENDLESS}").write("out")
        except KeyboardInterrupt:
            print({client}.sql("SELECT 1 + 1").first()[0])
    """
    assert printed(script) == "2"
    wait_for(lambda: not list(tmp_path.rglob("*.parquet")) and not (tmp_path / "out/_SUCCESS").exists())
    assert cluster is None or wait_for(lambda: cluster.running_jobs() == 0)


def test_threads_share_a_model_and_fit_their_own():
    shared = StringIndexer(inputCol="code", outputCol="i").fit(pa.table({"code": ["a", "b", "b"]}))

    def work(number):
        own = StringIndexer(inputCol="code").fit(pa.table({"code": [f"c{number}"]}))
        batch = pa.record_batch({"code": ["a"] * 50, f"other{number % 3}": range(50)})
        return own.labels, shared.transform({"code": "b"})["i"], shared.transform(batch)["i"].to_pylist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(24))) == [([f"c{number}"], 0, [1] * 50) for number in range(24)]


def test_a_forked_process_fits_and_reaches_s3_as_its_parent_did(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    keys = {
        "AWS_ACCESS_KEY_ID": "key",
        "AWS_SECRET_ACCESS_KEY": "secret",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
    }
    for name, value in keys.items():
        monkeypatch.setenv(name, value)
    script = """
        import multiprocessing, fletch, numpy as np, pyarrow as pa
        from fletch.ml.feature import PCA, PCAModel

        # Wide enough for the eigendecomposition to use threads.
        points = np.random.default_rng(0).random((30, 210))
        fletch.read(pa.table({"x": list(points)})).write("s3://lake/points")
        values = np.linalg.eigvalsh(np.cov(points.T))

        def is_right(name):
            PCA(k=1, inputCol="x").fit("s3://lake/points").save(f"s3://lake/{name}")
            return bool(np.isclose(PCAModel.load(f"s3://lake/{name}").explainedVariance[0], values[-1] / values.sum()))

        first = is_right("parent")
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(first, pool.map(is_right, ["a", "b"]), is_right("again"))
    """
    with subprocess.Popen([FLETCH.with_name("trial-s3"), f"127.0.0.1:{port}", tmp_path, "lake"]) as server:
        try:
            wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
            assert printed(script) == "True [True, True] True"
        finally:
            server.terminate()


@pytest.mark.skipif(not hasattr(_native, "panic_for_tests"), reason="only a debug build can be made to panic")
@pytest.mark.parametrize("in_a_job", [False, True])
def test_a_panic_is_an_exception(in_a_job, capfd):
    with pytest.raises(fletch.Error, match="internal error: as asked"):
        _native.panic_for_tests(in_a_job)
    assert capfd.readouterr().err == "" and fletch.sql("SELECT 2").count() == 1


def test_a_terminal_shows_progress_and_is_cleared_afterwards():
    screen, terminal = pty.openpty()
    process, shown = python(f"import fletch; fletch.sql('{ENDLESS}').write('out')", stderr=terminal), b""
    os.close(terminal)
    guard = threading.Timer(PATIENCE, process.kill)
    guard.start()
    while b"scan 1" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    while b"KeyboardInterrupt" not in shown:
        shown += os.read(screen, 1000)
    process.communicate()
    guard.cancel()
    assert b"(writing)\r\x1b[KTraceback" in shown


def test_a_notebook_shows_progress_and_the_report():
    cells = [
        "import fletch, _thread, threading; threading.Timer(3, _thread.interrupt_main).start()",
        f"try:\n    fletch.sql('{ENDLESS}').count()\nexcept KeyboardInterrupt:\n    pass",
        "fletch.extract(fletch.sql('SELECT value % 7 AS x, value % 2 AS y FROM range(99)'), 'y', output='out')",
    ]
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell("\n".join(cells[:2])), nbformat.v4.new_code_cell(cells[2])]
    )
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *others):
            updates.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *others)

    Client(notebook, timeout=PATIENCE, kernel_name="python3").execute()
    assert any(update.startswith("<progress") for update in updates)
    assert notebook.cells[1].outputs[-1].data["text/html"].startswith("<iframe sandbox srcdoc=")


def test_the_command_is_installed(command):
    assert subprocess.check_output([command, "--version"], text=True).split() == ["fletch", fletch.__version__]
    failed = subprocess.run([command, "inspect", "nothing"], capture_output=True, text=True)
    assert failed.returncode == 1 and "there is no model" in failed.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(page, cluster):
    Path("examples").symlink_to(REPOSITORY / "examples")
    os.symlink(REPOSITORY / "tests/spark/saved/4.3/every_stage", "saved_by_spark")
    code = "".join(re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL))
    code = code.replace('"http://127.0.0.1:50040"', f'"http://127.0.0.1:{cluster.port}", "sesame"')
    assert "fit(" in code and printed(code + "print('done')").endswith("done")


def test_the_example_predicts_delays():
    output = subprocess.check_output([sys.executable, REPOSITORY / "examples/python/delays.py"], text=True)
    scores = np.array(re.findall(r"AUC (\S+)", output), dtype=float)
    assert len(scores) == 2 and ((scores > 0.6) & (scores < 0.8)).all(), output
