"""Each kind of data, in and out."""

import datetime
import gc

import fletch
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fletch.ml import Pipeline
from fletch.ml.feature import (
    Bucketizer,
    CountVectorizer,
    DateParts,
    Imputer,
    Normalizer,
    SQLTransformer,
    StandardScaler,
    StringIndexer,
    VectorAssembler,
)
from fletch.ml.linalg import Vectors

quiet = pytest.mark.filterwarnings("ignore::fletch.FletchWarning")
TRAIN = pa.table({"code": ["b", "a", "b"], "x": [1.0, 2.0, 6.0]})
NEW = pa.table({"code": ["a", "z", "b"], "x": [4.0, 5.0, 7.0], "other": [2**60 + 1, None, 3]})


@pytest.fixture(scope="module")
def model():
    indexer = StringIndexer(inputCol="code", outputCol="index", handleInvalid="skip")
    return Pipeline(stages=[indexer, VectorAssembler(inputCols=["index", "x"])]).fit(TRAIN)


class OnlyAStream:
    def __arrow_c_stream__(self, requested_schema=None):
        return NEW.__arrow_c_stream__()


@quiet
@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (NEW, pa.Table),
        (NEW.to_batches()[0], pa.RecordBatch),
        (NEW.to_pandas(types_mapper=pd.ArrowDtype), pd.DataFrame),
        (NEW.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get).astype({"code": "category"}), pd.DataFrame),
        (pl.from_arrow(NEW), pl.DataFrame),
        (pl.from_arrow(NEW).cast({"code": pl.Categorical}).lazy(), pl.LazyFrame),
        (pa.table(pl.from_arrow(NEW)), pa.Table),
        (OnlyAStream(), pa.Table),
        (fletch.read(NEW), fletch.Table),
    ],
)
def test_transform_gives_the_kind_that_it_was_given(model, data, kind):
    result = model.transform(data)
    assert type(result) is kind
    assert [row.asDict() for row in fletch.read(result).collect()] == [
        {"code": "a", "x": 4, "other": 2**60 + 1, "index": 1, "features": Vectors.dense(1, 4)},
        {"code": "b", "x": 7, "other": 3, "index": 0, "features": Vectors.dense(0, 7)},
    ]


@quiet
def test_pandas_keeps_its_index_and_the_columns_that_arrow_could_not_hold(model):
    index = pd.MultiIndex.from_tuples([("u", 1), ("u", 1), ("v", 0)], names=["key", None])
    frame = NEW.to_pandas().set_axis(index).assign(odd=[object(), 1, "x"])
    frame[7] = pd.Categorical(["p", "q", "p"], ordered=True)
    before, result = frame.copy(), model.transform(frame)
    pd.testing.assert_frame_equal(result.iloc[:, :5], before.iloc[[0, 2]])
    pd.testing.assert_frame_equal(frame, before)
    assert model.transform(frame[:0]).shape == (0, 7)
    assert list(Imputer(inputCol="x", outputCol="x").fit(TRAIN).transform(frame.assign(x=np.nan)).x) == [3, 3, 3]


def test_many_rows_keep_their_order_and_the_loss_of_many_is_told(model):
    rows = np.arange(100_000)
    frame = pd.DataFrame({"code": np.array(["a", "b", "z"])[rows % 3], "x": rows * 1.0}, index=-rows)
    with pytest.warns(fletch.FletchWarning, match="33,333 rows.*'code'") as said:
        result = model.transform(frame)
    assert said[0].filename == __file__
    np.testing.assert_array_equal(fletch.read(result).to_numpy()[:, 1], rows[rows % 3 < 2])
    np.testing.assert_array_equal(result.index, -rows[rows % 3 < 2])


def test_the_index_comes_through_a_query_if_rows_do():
    frame = pd.DataFrame({"x": [3, 1, 2, 2], "code": pd.Categorical(list("cabb"))}, index=list("pqrs"))

    def after(statement):
        return SQLTransformer(statement=statement).transform(frame)

    assert after("SELECT x * 2 AS y FROM __THIS__ WHERE x <> 2 ORDER BY x").y.to_dict() == {"q": 2, "p": 6}
    shared = after(
        "SELECT *, x - (SELECT min(x) FROM __THIS__) AS y, sum(x) OVER (PARTITION BY code) AS z FROM __THIS__"
    )
    pd.testing.assert_frame_equal(shared, frame.assign(y=[2, 0, 1, 1], z=[3, 1, 4, 4]))
    for statement in (
        "SELECT DISTINCT * FROM __THIS__",
        "SELECT x FROM (SELECT * FROM __THIS__ UNION SELECT * FROM __THIS__)",
    ):
        with pytest.warns(fletch.FletchWarning, match="new index"):
            assert sorted(after(statement).x) == [1, 2, 3]


def test_vectors_in_pandas_are_used_as_any_column_is():
    cells = [Vectors.dense(3, 4), None, Vectors.dense(0, 2)]
    frame = Normalizer(inputCol="v", outputCol="unit").transform(pd.DataFrame({"v": cells, "key": [2, 1, 3]}))
    want = [Vectors.dense(0.6, 0.8), None, Vectors.dense(0, 1)]
    assert list(frame.unit) == want and list(frame.unit.isna()) == [False, True, False]
    assert list(frame.sort_values("key").unit) == [None, want[0], want[2]]
    assert list(pd.concat([frame, frame])[::-2].unit) == [want[2], want[0], None]
    assert list(frame.merge(pd.DataFrame({"key": [3, 9]}), how="right").unit) == [want[2], None]
    assert frame.dropna().unit.apply(lambda own: own[1]).tolist() == [0.8, 1]
    np.testing.assert_array_equal(np.array(frame.dropna().unit.tolist()), [[0.6, 0.8], [0, 1]])
    frame.dropna()[["unit"]].to_parquet("unit.parquet")
    assert pd.read_parquet("unit.parquet").unit[2].tolist() == [0, 1]
    frame.loc[frame.key == 1, "unit"] = frame.unit[:1].set_axis([1])
    assert frame.unit[1] == want[0]


def test_columns_cross_without_a_copy():
    values = pa.FixedSizeListArray.from_arrays(pa.array(np.arange(10.0)), 2)
    back = fletch.read(pa.table({"v": values})).to_pandas()
    assert back.v[0].toArray().ctypes.data == values.values.buffers()[1].address
    numbers = np.arange(10.0)
    assert (
        fletch.read(pd.DataFrame({"x": numbers}, copy=False)).to_arrow()[0].chunk(0).buffers()[1].address
        == numbers.ctypes.data
    )


@quiet
def test_one_row_is_a_dict_or_a_batch(model):
    for x in (4, 4.0, np.float64(4), np.int32(4)):
        row = {"x": x, "code": "a", "day": datetime.date(2024, 3, 1)}
        assert model.transform(row) == {**row, "index": 1, "features": [1, 4]}
        assert model.transform(pa.RecordBatch.from_pylist([row])).to_pylist() == [model.transform(row)]
    assert model.transform({"code": "z", "x": 1}) is None and model.transform({"code": None, "x": 1}) is None
    assert model.transform(NEW.to_batches()[0].slice(2))["features"].to_pylist() == [[0, 7]]
    for row, words in [({"code": "a"}, "no column 'x'"), ({"code": "a", "x": 1, "index": 0}, "already exists")]:
        with pytest.raises(fletch.Error, match=words):
            model.transform(row)


@pytest.mark.parametrize("spills", [False, True])
def test_a_stream_is_kept_for_later_scans(spills, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    fletch.configure(memory="8MiB" if spills else None)
    batches = (pa.record_batch({"code": ["ab"[at % 3 > 0]] * 8000, "x": np.full(8000, at)}) for at in range(30))
    stream = pa.RecordBatchReader.from_batches(pa.schema({"code": pa.string(), "x": pa.int64()}), batches)
    stages = [StringIndexer(inputCol="code", outputCol="i"), VectorAssembler(inputCols=["i", "x"], outputCol="v")]
    model = Pipeline(stages=[*stages, StandardScaler(inputCol="v")]).fit(stream)
    np.testing.assert_allclose(model.stages[-1].mean, [1 / 3, 14.5])
    assert model.transform(stream)["x"].to_pylist() == np.repeat(np.arange(30), 8000).tolist()
    assert len(list(tmp_path.iterdir())) == spills
    del stream
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_stream_that_fails_is_an_error_each_time():
    def batches():
        yield from NEW.to_batches()
        raise OSError("the link is down")

    stream = pa.RecordBatchReader.from_batches(NEW.schema, batches())
    for words in ("the link is down", "read in part"):
        with pytest.raises(fletch.Error, match=words):
            StringIndexer(inputCol="code").fit(stream)


def test_a_table_gives_its_rows_in_every_form(anywhere, capsys):
    words = pa.table({"id": [1, 2, None], "w": [["a", "b", "a"], [], ["b", "a"]]})
    table = CountVectorizer(inputCol="w", outputCol="features").fit(words).transform(anywhere.read(words))
    want = [[2, 1], [0, 0], [1, 1]]
    assert (table.count(), table.limit(2).count(), table.columns) == (3, 2, ["id", "w", "features"])
    assert table.to_numpy("features").tolist() == table.to_scipy("features").toarray().tolist() == want
    np.testing.assert_array_equal(table.to_numpy("id"), [1, 2, np.nan])
    assert table.to_pandas().features[0] == Vectors.sparse(2, {0: 2, 1: 1}) and table.to_pandas().id.dtype == "Int64"
    assert table.select("ID").to_polars()["id"].to_list() == pl.DataFrame(table)["id"].to_list() == [1, 2, None]
    assert pa.table(table).schema == table.schema
    table.select(["id", "features"]).show(2)
    assert (
        capsys.readouterr().out == "id  features\n--  -------------------\n1   (2,[0,1],[2.0,1.0])\n2   (2,[],[])\n…\n"
    )
    assert table.write("out", vectors="spark").rows_written == 3
    with pytest.raises(fletch.Error, match="overwrite=True"):
        table.write("out")
    assert anywhere.read("out").to_numpy("features").tolist() == want
    assert table.limit(1).select("id").write("one.csv")["rowsWritten"] == 1 and list(pd.read_csv("one.csv").id) == [1]
    with pytest.raises(fletch.Error, match="'w' holds"):
        table.to_numpy("w")


def test_files_are_read_with_options_and_as_the_model_was_fitted(anywhere, tmp_path):
    (tmp_path / "t.csv").write_text("zip;n\n00501;1\n10001;2\n00501;3\n")
    model = StringIndexer(inputCol="zip", outputCol="i").fit(anywhere.read("t.csv", delimiter=";", types={"zip": str}))
    assert model.labels == ["00501", "10001"]
    assert model.transform(anywhere.read(tmp_path / "t.csv")).to_numpy("i").tolist() == [0, 1, 0]
    (tmp_path / "late.csv").write_text("n\n" + "1\n" * 2_000_000 + "0.5\n")
    assert anywhere.sql("SELECT sum(n) FROM t", t="late.csv").first()[0] == 2_000_000.5
    with pytest.raises(fletch.Error, match="missing.csv"):
        anywhere.read("missing.csv").count()


@quiet
def test_sql_names_frames_tables_and_models(anywhere, model):
    joined = anywhere.sql(
        "SELECT a.x + b.x AS s FROM a JOIN b USING (code) ORDER BY s DESC", a=TRAIN, b=NEW.to_pandas()
    )
    assert joined.to_numpy("s").tolist() == [13, 8, 6] and joined.limit(1).first().s == 13
    by_size = model.transform(anywhere.sql("SELECT * FROM t ORDER BY x DESC", t=TRAIN))
    assert by_size.to_numpy("index").tolist() == [0, 1, 0] and by_size.to_numpy()[:, 1].tolist() == [6, 2, 1]
    assert fletch.sql("SELECT sum(index) FROM transform('m', t)", m=model, t=anywhere.read(NEW)).first()[0] == 1
    script = "CREATE MODEL m USING Imputer(inputCol = 'other') AS SELECT * FROM t LIMIT 1;"
    script += "SELECT count(*) FROM transform('m', t)"
    assert anywhere.sql(script, t=NEW).first()[0] == 3


def test_a_cluster_does_the_work_and_takes_frames_within_its_limit(remote, cluster):
    StringIndexer(inputCol="code").fit(remote.read(TRAIN))
    assert (cluster.last_job()["command"], cluster.last_job()["state"]) == ("fit", "succeeded")
    with pytest.raises(fletch.Error, match="at most 256.*write"):
        remote.read(pa.table({"x": np.zeros(34_000_000)})).count()
    with pytest.raises(fletch.Error, match="token"):
        fletch.connect(f"http://127.0.0.1:{cluster.port}", "wrong").read(TRAIN).count()


@quiet
def test_jobs_take_frames_and_give_what_the_command_does(anywhere, flights, tmp_path):
    frame = flights[["carrier", "hour", "distance", "air_time"]]
    result = anywhere.extract(frame[:4000], target="air_time", test=frame[4000:], auto=True, pca=0.7, output="out")
    assert (result.rows_written, result["testRowsWritten"]) == (4000, len(frame) - 4000)
    np.testing.assert_array_equal(fletch.read("out/features/test_features").to_numpy("label"), frame.air_time[4000:])
    assert "Wrote 4,000 rows" in str(result) and "&lt;svg" in result._repr_html_()
    with pytest.raises(fletch.Error, match="overwrite=True"):
        anywhere.extract(frame, "air_time", output="out")
    values = np.linalg.eigvalsh(frame[["hour", "distance"]].corr())[::-1]
    np.testing.assert_allclose(anywhere.explore(frame, "air_time", drop="carrier").explained_variance, values / 2)
    assert [own["distinct"] for own in anywhere.profile(frame).columns] == frame.nunique().tolist()
    frame.to_csv("t.csv", index=False)
    (tmp_path / "study.yaml").write_text(
        "{input: t.csv, target: air_time, output: all, experiments: [{name: a}, {name: b}]}"
    )
    assert list(anywhere.run("study.yaml", only="b").experiments) == ["b"]


def test_the_first_rows_are_the_first(anywhere):
    rows = pa.table({"x": np.arange(50_000)})
    pq.write_table(rows, "t.parquet", row_group_size=5000)
    for table in (anywhere.read(rows), anywhere.read("t.parquet")):
        assert table.first().x == 0 and table.limit(9000).to_numpy("x").tolist() == list(range(9000))
        assert (table.limit(7).count(), table.limit(5).limit(9).count(), table.limit(0).count()) == (7, 5, 0)
        assert Imputer(inputCol="x").fit(table.limit(5)).surrogates == [2]
    moved = anywhere.sql("SELECT x, x + 0 * count(*) OVER (PARTITION BY x % 7) AS y FROM t", t=rows).cache()
    np.testing.assert_array_equal(moved.to_numpy("x"), moved.to_numpy("y"))


def test_a_pandas_result_is_the_users_own():
    frame = pd.DataFrame({"a": [1.0, 2.0]})
    result = SQLTransformer(statement="SELECT a AS b FROM __THIS__").transform(frame)
    frame.loc[0, "a"], result.loc[1, "b"] = 9, 7
    assert list(result.b) == [1, 7]


def test_a_gap_in_a_dict_is_as_in_pandas():
    frame = pd.DataFrame({"x": [np.nan, 2.0], "bin": pd.cut([np.nan, 2.0], [0, 5])})
    buckets = Pipeline(stages=[Bucketizer(inputCol="x", outputCol="b", splits=[0, 1, 3], handleInvalid="keep")]).fit(
        frame
    )
    assert buckets.transform(frame).b.isna().tolist() == [True, False]
    assert [buckets.transform({"x": gap})["b"] for gap in (np.nan, pd.NA, None)] == [None] * 3
    assert StringIndexer(inputCol="bin", handleInvalid="skip").fit(frame).labels == ["(0, 5]"]


def test_a_sort_holds_whichever_columns_are_asked_for(anywhere):
    x = np.arange(9000)
    rows, order = pa.table({"x": x, "y": x * 7919 % 9001}), np.argsort(x * 7919 % 9001)
    assembler = VectorAssembler(inputCols=["x"])
    by_query = anywhere.sql("SELECT * FROM t ORDER BY y", t=rows)
    by_stage = SQLTransformer(statement="SELECT x FROM __THIS__ ORDER BY y").transform(anywhere.read(rows))
    for table in (by_query, by_stage):
        np.testing.assert_array_equal(assembler.transform(table).to_numpy()[:, 0], order)
        np.testing.assert_array_equal(table.limit(5).to_numpy("x"), order[:5])
        np.testing.assert_array_equal(assembler.transform(table.limit(5)).to_numpy()[:, 0], order[:5])
        assert fletch.sql("SELECT sum(x) FROM t", t=table.limit(5)).first() == (order[:5].sum(),)
    np.testing.assert_array_equal(fletch.sql("SELECT x FROM t LIMIT 3", t=by_query).to_numpy("x"), order[:3])
    np.testing.assert_array_equal(assembler.transform(anywhere.read(rows).limit(5000)).to_numpy()[:, 0], x[:5000])


def test_new_numbers_that_happen_to_be_whole_are_treated_as_the_fitted_floats(tmp_path):
    known = pd.DataFrame({"a": [1.0, 2.0, 2.0, None], "b": [2.0, 2.0, 4.0, 1.0]})
    divide = SQLTransformer(statement="SELECT *, a / B AS ratio FROM __THIS__")
    model = Pipeline([Imputer(inputCol="a", outputCol="filled"), divide]).fit(known)
    new = pl.DataFrame({"a": [1, None], "b": [2, 3]})
    new.write_csv(tmp_path / "new.csv")
    for rows in (model.transform(new), model.transform(tmp_path / "new.csv").to_polars()):
        assert rows["ratio"].to_list() == [0.5, None]
        assert rows["filled"].to_list() == pytest.approx([1, 5 / 3])
    assert model.transform({"a": 1, "b": 2})["ratio"] == 0.5
    zero = Imputer(inputCol="a", outputCol="filled", missingValue=0).fit(known.dropna())
    assert zero.transform({"a": 0})["filled"] == pytest.approx(5 / 3)
    with pytest.warns(fletch.FletchWarning, match="'a' held integers"):
        Pipeline([divide]).fit(new).transform({"a": 1.0, "b": 2})


def test_text_with_an_offset_is_seen_from_the_fitted_zone():
    known = pd.DataFrame({"t": pd.to_datetime(["2020-01-01 02:00", "2020-06-01 23:00"]).tz_localize("Asia/Tokyo")})
    model = DateParts(inputCol="t", outputCol="parts", parts=["day", "hour"], cyclical=False).fit(known)
    for text in ("2020-01-01T02:00:00+09:00", "2019-12-31T17:00:00Z", "2020-01-01 02:00"):
        assert model.transform({"t": text})["parts"] == [1, 2]


def test_what_would_be_misread_is_refused():
    frame = pd.DataFrame({"p": [1.0, None], "q": [100.0, None]})
    model = Imputer(inputCols=["p", "q"], outputCols=["p2", "q2"]).fit(frame)
    with pytest.raises(fletch.Error, match="in that order"):
        model.setParams(inputCols=["q", "p"], outputCols=["q2", "p2"])
    with pytest.raises(fletch.Error, match="to_dict"):
        model.transform(frame.iloc[0])
    with pytest.raises(fletch.Error, match="'p' is of type Int128"):
        model.transform(pl.DataFrame({"p": pl.Series([1], dtype=pl.Int128), "q": [1.0]}))
