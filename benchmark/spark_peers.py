"""The benchmark's jobs in Spark ML, timed after a warm-up on one file.

usage: spark_peers.py JOB INPUT OUTPUT
Prints JSON: the job's seconds and its answer.
"""

import json
import os
import pathlib
import sys
import time

import duckdb
from data import LABEL
from pyspark.ml import Pipeline, feature
from pyspark.sql import DataFrame, SparkSession


def assembled(frame: DataFrame) -> tuple[DataFrame, list[str], list[str]]:
    text = [name for name, kind in frame.dtypes if kind == "string"]
    numeric = [name for name in frame.columns if name not in text and not name.startswith("label_")]
    indexed = [f"indexed_{name}" for name in text]
    stages = [
        feature.StringIndexer(inputCols=text, outputCols=indexed, handleInvalid="skip"),
        feature.VectorAssembler(inputCols=indexed + numeric, outputCol="raw", handleInvalid="skip"),
    ]
    raw = Pipeline(stages=stages).fit(frame).transform(frame).select("raw", frame[LABEL].cast("double").alias("label"))
    return raw.cache(), indexed, numeric


def write(frame: DataFrame, out: str) -> None:
    frame.write.mode("overwrite").parquet(out)


def flights(frame: DataFrame, out: str) -> list[float]:
    """Spark has no variance threshold, so it is told that 70% takes 14 components."""
    raw, _, _ = assembled(frame)
    scaler = feature.StandardScaler(inputCol="raw", outputCol="scaled", withMean=True)
    model = Pipeline(stages=[scaler, feature.PCA(k=14, inputCol="scaled", outputCol="features")]).fit(raw)
    write(model.transform(raw).select("features", "label"), out)
    return model.stages[-1].explainedVariance.toArray().tolist()


def hybrid(frame: DataFrame, out: str) -> list[str]:
    """Spark is told which numeric columns are categorical, which Fletch has to find out."""
    raw, indexed, numeric = assembled(frame)
    names, few_valued = indexed + numeric, json.loads(os.environ["CATEGORICAL"])
    categorical = [at for at, name in enumerate(names) if name in few_valued]
    numerical = [at for at in range(len(names)) if at not in categorical]
    sliced = feature.VectorSlicer(inputCol="raw", outputCol="c", indices=categorical).transform(raw)
    selector = feature.ChiSqSelector(featuresCol="c", outputCol="kept", selectorType="fpr", fpr=0.05).fit(sliced)
    kept = numerical + [categorical[at] for at in sorted(selector.selectedFeatures)]
    slicer = feature.VectorSlicer(inputCol="raw", outputCol="features", indices=kept)
    write(slicer.transform(raw).select("features", "label"), out)
    return [names[at] for at in kept]


def tfidf(frame: DataFrame, out: str, counter: feature.HashingTF | feature.CountVectorizer) -> None:
    stages = [feature.Tokenizer(inputCol="text", outputCol="words"), counter.setInputCol("words").setOutputCol("tf")]
    counts = Pipeline(stages=stages).fit(frame).transform(frame).select("tf").cache()
    write(feature.IDF(inputCol="tf", outputCol="features").fit(counts).transform(counts).select("features"), out)


def hashed(frame: DataFrame, out: str) -> None:
    tfidf(frame, out, feature.HashingTF())


def vocabulary(frame: DataFrame, out: str) -> None:
    tfidf(frame, out, feature.CountVectorizer())


def sum_of_weights(out: str) -> list[float]:
    return list(duckdb.sql(f"SELECT sum(list_sum(features.values)) FROM '{out}/*.parquet'").fetchall()[0])


def main() -> None:
    job, source, out = globals()[sys.argv[1]], pathlib.Path(sys.argv[2]), sys.argv[3]
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.memory": "12g",
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.sql.shuffle.partitions": os.cpu_count(),
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    job(spark.read.parquet(str(min(source.iterdir()))), out)
    spark.catalog.clearCache()
    start = time.perf_counter()
    answer = job(spark.read.parquet(str(source)), out)
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "answer": answer or sum_of_weights(out)}))


if __name__ == "__main__":
    main()
