"""Where work runs: in this process, or on a cluster."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING, Any, Literal

from fletch import _native, _progress, _studies, _table
from fletch._errors import Error
from fletch._results import Result
from fletch._settings import Kinds, Names, Path, by_column, encoded, listed, located
from fletch._sources import lineage_of
from fletch._table import Table, VectorStyle

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Client:
    """Reads tables and runs jobs. `fletch.connect` makes one for a cluster; `fletch` itself has the same methods.

    Data is a path or URI, a `Table`, a pandas, Polars or pyarrow frame, or anything with `__arrow_c_stream__`.
    """

    __module__ = "fletch"

    def __init__(self, engine: _native.Engine) -> None:
        self._engine = engine

    def __repr__(self) -> str:
        return f"<fletch.Client {'in this process' if self._engine.url is None else 'of a cluster'}>"

    def _engine_for(self, *data: object) -> _native.Engine:
        """A cluster's table is never read from here unasked."""
        engines = [self._engine, *(own._engine for own in data if isinstance(own, Table))]
        clusters = {engine.url: engine for engine in reversed(engines) if engine.url is not None}
        if len(clusters) > 1:
            raise Error("these tables are on different clusters. Read them all through one connection.")
        return next(iter(clusters.values()), self._engine)

    def read(
        self,
        uri: object,
        *,
        format: str | None = None,
        delimiter: str | None = None,
        quote: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        names: Names | None = None,
        skip_rows: int | None = None,
        padding: Literal["trim", "keep"] | None = None,
        null: Names | None = None,
        types: Kinds | None = None,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["mdy", "dmy", "ymd"] | None = None,
        first_year: int | None = None,
        sheet: str | int | None = None,
        version: int | None = None,
    ) -> Table:
        """A file, folder or glob, local or on S3, or any other data. Nothing is read yet, but for a stream.

        The options are the command's flags for reading, and whatever is not given is guessed.
        """
        options = {
            "format": format,
            "delimiter": delimiter,
            "quote": quote,
            "encoding": encoding,
            "header": header,
            "names": listed(names) or None,
            "skipRows": skip_rows,
            "padding": padding,
            "null": listed(null) or None,
            "types": by_column(types, "types") or None,
            "decimal": decimal,
            "dateOrder": date_order,
            "firstYear": first_year,
            "sheet": sheet,
            "version": version,
        }
        if isinstance(uri, str | os.PathLike):
            return Table(self._engine, _native.Lineage.of_files(located(uri), encoded(options)))
        if json.loads(encoded(options)):
            raise Error(f"options for reading go with a path, not with a {type(uri).__name__}")
        return Table(self._engine_for(uri), _rows(uri))

    def sql(self, text: str, /, **tables: object) -> Table:
        """A query over tables by these names, and over files by their paths in quotes. A model can be named too.

        One query gives a lazy table. Other statements run at once, in a session of their own, and give the last
        one's rows.
        """
        import pyarrow as pa

        from fletch.ml._base import fitted_model

        given = {name: fitted_model(own) or _rows(own) for name, own in tables.items()}
        named = [(name, own) for name, own in given.items() if isinstance(own, _native.Lineage)]
        models = [(name, own) for name, own in given.items() if isinstance(own, _native.Model)]
        engine = self._engine_for(*tables.values())
        if query := _native.Lineage.of_query(text, named, models):
            return Table(engine, query)
        rows = engine.execute(text, named, models)
        return Table(_table.HERE, _native.Lineage.of_frame(rows.collect() if rows else pa.table({"done": [True]})))

    def extract(
        self,
        data: object,
        target: str | None = None,
        *,
        output: Path,
        pca: float | None = None,
        k: int | None = None,
        select: bool = False,
        test: object = None,
        test_fraction: float | None = None,
        test_from: tuple[str, object] | str | None = None,
        vectors: VectorStyle | None = None,
        overwrite: bool = False,
        explain: bool = False,
        **choosing: Unpack[_studies.Choosing],
    ) -> Result:
        """Turns a raw table into features and labels, with a model and a report, in the folder `output`.

        `auto=True` gives each column a fitting encoding and keeps every row. `pca` is the share of the variance to
        keep, or `k` the number of components. `as_`, `id`, `drop`, `keep` and `handle_invalid` are the command's flags.
        """
        if test_fraction is not None and not 0 < test_fraction < 1:
            raise Error(f"test_fraction is a share between 0 and 1, such as 0.2, but is {test_fraction}")
        if sum(own is not None for own in (test, test_fraction, test_from)) > 1:
            raise Error("give only one of test, test_fraction and test_from")
        study = _studies.study(target, _studies.reduction(pca, k, select), choosing)
        study |= {"output": located(output), "testFraction": test_fraction, "testFrom": _studies.split_at(test_from)}
        flags = encoded({"vectors": vectors, "overwrite": overwrite, "explain": explain})
        tables = [_rows(own) for own in ([data] if test is None else [data, test])]
        return Result(self._engine_for(data, test).extract(encoded(study), tables, flags))

    def run(
        self,
        experiments: Path,
        *,
        input: Path | None = None,
        output: Path | None = None,
        only: Names | None = None,
        vectors: VectorStyle | None = None,
        overwrite: bool = False,
        explain: bool = False,
    ) -> Result:
        """Runs an experiments file, and compares its experiments. `input` and `output` replace the file's own."""
        overrides = {"input": input and located(input), "output": output and located(output), "only": listed(only)}
        flags = encoded({"vectors": vectors, "overwrite": overwrite, "explain": explain})
        return Result(self._engine.run(located(experiments), encoded(overrides), flags))

    def explore(
        self,
        data: object,
        target: str | None = None,
        *,
        max_k: int | None = None,
        **choosing: Unpack[_studies.Choosing],
    ) -> Result:
        """How many principal components 60, 75, 90 and 95% of the variance take, and the elbow."""
        if max_k is not None and max_k < 1:
            raise Error(f"max_k is a number of components, but is {max_k}")
        study = _studies.study(target, {"pcaComponents": 1}, choosing)
        return Result(self._engine_for(data).explore(encoded(study), _rows(data), max_k))

    def profile(self, data: object, target: str | None = None, **choosing: Unpack[_studies.Choosing]) -> Result:
        """What each column holds, and whether `extract` would use it."""
        return Result(self._engine_for(data).profile(encoded(_studies.study(target, {}, choosing)), _rows(data)))


def _rows(data: Any) -> _native.Lineage:
    return data._rows if isinstance(data, Table) else lineage_of(data)


HERE = Client(_table.HERE)


def connect(url: str, token: str | None = None, *, tls_ca: Path | None = None) -> Client:
    """A cluster, by its scheduler's address. Nothing is sent yet.

    `token` and `tls_ca`, the file of the authority that signed its certificate, default to `FLETCH_TOKEN` and
    `FLETCH_TLS_CA`. Paths must be ones that the cluster can reach, and frames are sent to it, up to 256 MiB.
    """
    authority = tls_ca or os.environ.get("FLETCH_TLS_CA")
    return Client(_native.Engine(url, token, located(authority) if authority else None))


def configure(
    *, cores: int | None = None, memory: int | str | None = None, disk: int | str | None = None, progress: bool = True
) -> None:
    """Sets what later work in this process may use. Whatever is not given goes back to its default.

    Those are all cores, 70% of the machine's or container's memory, and half of the temporary folder's free space for
    what a job keeps between its scans. `memory` and `disk` are bytes, or a size such as "4GiB".
    """
    if cores is not None and cores < 1:
        raise Error(f"cores must be at least 1, but is {cores}")
    _native.configure(cores, None if memory is None else str(memory), None if disk is None else str(disk))
    _progress.is_wanted = progress
