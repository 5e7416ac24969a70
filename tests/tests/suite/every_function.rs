//! What must hold of every registered function and aggregate. One that is missing from the lists fails the test.

use std::collections::BTreeSet;

use datafusion::prelude::SessionContext;
use fletch_tests::sandbox::Sandbox;
use fletch_tests::tables::{example, write_parts};
use fletch_tests::values::assert_close;
use fletch_udfs::definition::Sql;
use fletch_udfs::stages::find_type;
use itertools::Itertools;
use serde_json::Value;

/// A stage, its argument, and its parameters with the one that tells its two models apart last.
const FITTED: [(&str, &str, &str, [&str; 2]); 24] = [
    ("CrossFitTargetEncoder", "carrier", "inputCol = 'carrier', foldCols = ['id'], smoothing", ["0", "9"]),
    ("DateParts", "id * 1e7 + 1e9", "inputCol = 'epoch', cyclical", ["true", "false"]),
    ("FrequencyEncoder", "carrier", "inputCol", ["'carrier'", "'note'"]),
    ("RareCategoryGrouper", "carrier", "inputCol = 'carrier', minCount", ["1", "8"]),
    ("TruncatedSVD", "features", "inputCol = 'features', k", ["1", "2"]),
    ("BucketedRandomProjectionLSH", "features", "inputCol = 'features', bucketLength = 0.5, seed", ["1", "2"]),
    ("ChiSqSelector", "features", "numTopFeatures", ["1", "2"]),
    ("CountVectorizer", "words", "inputCol = 'words', minTF", ["1", "2"]),
    ("HybridFeatureSelector", "features", "categoricalIndices", ["[0]", "[1]"]),
    ("IDF", "features", "inputCol = 'features', minDocFreq", ["0", "25"]),
    ("Imputer", "delay", "inputCol = 'delay', strategy", ["'mean'", "'mode'"]),
    ("MaxAbsScaler", "features", "inputCol", ["'features'", "'other'"]),
    ("MinHashLSH", "other", "inputCol = 'other', seed", ["1", "2"]),
    ("MinMaxScaler", "features", "inputCol = 'features', max", ["1", "2"]),
    ("OneHotEncoder", "label", "inputCol = 'label', dropLast", ["true", "false"]),
    ("PCA", "features", "k = 4, inputCol", ["'features'", "'other'"]),
    ("QuantileDiscretizer", "distance", "inputCol = 'distance', numBuckets", ["2", "3"]),
    ("RobustScaler", "features", "inputCol = 'features', lower", ["0.25", "0.01"]),
    ("StandardScaler", "features", "inputCol = 'features', withMean", ["true", "false"]),
    ("StringIndexer", "carrier", "inputCol = 'carrier', stringOrderType", ["'alphabetAsc'", "'alphabetDesc'"]),
    ("TargetEncoder", "label", "inputCol = 'label', smoothing", ["0", "9"]),
    (
        "UnivariateFeatureSelector",
        "features",
        "featureType = 'continuous', labelType = 'categorical', selectionThreshold",
        ["1", "2"],
    ),
    ("VarianceThresholdSelector", "features", "varianceThreshold", ["0", "1"]),
    ("VectorIndexer", "other", "inputCol = 'other', maxCategories", ["2", "20"]),
];
/// A call, and two constants for its `?`.
const PLAIN: [(&str, [&str; 2]); 18] = [
    ("binarize(distance, ?)", ["500", "1500"]),
    ("bucketize(distance, [0, ?, 9000])", ["500", "1500"]),
    ("dct(features, ?)", ["true", "false"]),
    ("elementwise_product(features, [1, 2, 3, ?])", ["1", "2"]),
    ("hash_text(note, 8, ?)", ["0", "3"]),
    ("hashing_tf(words, 1, ?)", ["true", "false"]),
    ("index_to_string(label, ['a', ?])", ["'b'", "'c'"]),
    ("interaction(features, ?)", ["2", "3"]),
    ("ngram(words, ?)", ["1", "2"]),
    ("normalize(features, ?)", ["1", "2"]),
    ("parse_number(id || '1,200', ?, 'keep')", ["'point'", "'comma'"]),
    ("polynomial_expansion(features, ?)", ["1", "2"]),
    ("regex_tokenize(note, ?)", ["'a'", "'e'"]),
    ("remove_stop_words(words, [?])", ["'the'", "'late'"]),
    ("tokenize(note || ?)", ["'a'", "'b'"]),
    ("vector_assemble(distance, ?)", ["1", "2"]),
    ("vector_slice(features, [?])", ["1", "2"]),
    ("vector_to_array(hashing_tf(words, ?))", ["3", "4"]),
];
const AGGREGATES: [(&str, [&str; 2]); 8] = [
    ("anova_test(normalize(features, ?), label)", ["1", "2"]),
    ("chi_square_test(binarize(features, ?), label)", ["0", "1"]),
    ("correlation_matrix(normalize(features, ?))", ["1", "2"]),
    ("covariance_matrix(normalize(features, ?))", ["1", "2"]),
    ("pca_fit(features, ?)", ["1", "2"]),
    ("pca_fit_variance(features, ?)", ["0.1", "0.99"]),
    ("vector_mean(normalize(features, ?))", ["1", "2"]),
    ("vector_stddev(normalize(features, ?))", ["1", "2"]),
];
const VIEW: &str = "CREATE VIEW t AS SELECT *, id * 1e7 + 1e9 AS epoch, vector_assemble(distance, label * 3, id % 7, id % 4 + 5) AS other FROM 'table';";

/// Two calls of one function, and the statements that they need.
struct Pair {
    setup: String,
    calls: [String; 2],
    is_aggregate: bool,
}

fn pairs() -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (stage, column, parameters, values) in FITTED {
        let fit =
            |at: usize| format!("CREATE MODEL m{at} USING {stage}({parameters} = {}) AS SELECT * FROM t;", values[at]);
        let functions = match find_type(stage).unwrap().sql {
            Sql::Fitted(prefix) => vec![format!("{prefix}_transform")],
            Sql::Invertible(prefix) => vec![format!("{prefix}_transform"), format!("{prefix}_inverse_transform")],
            _ => panic!("{stage} has no model"),
        };
        let calls = |function: &str| [0, 1].map(|at| format!("{function}({column}, 'm{at}')"));
        pairs.extend(functions.iter().map(|name| Pair {
            setup: fit(0) + &fit(1),
            calls: calls(name),
            is_aggregate: false,
        }));
    }
    for (listed, is_aggregate) in [(&PLAIN[..], false), (&AGGREGATES[..], true)] {
        let calls = listed.iter().map(|(call, constants)| constants.map(|constant| call.replace('?', constant)));
        pairs.extend(calls.map(|calls| Pair { setup: String::new(), calls, is_aggregate }));
    }
    pairs
}

#[test]
fn the_lists_name_every_function() {
    let names = |context: &SessionContext| -> BTreeSet<String> {
        let state = context.state();
        state.scalar_functions().keys().chain(state.aggregate_functions().keys()).cloned().collect()
    };
    let ours = SessionContext::new();
    fletch::register_all(&ours);
    let listed = pairs().iter().map(|pair| pair.calls[0].split('(').next().unwrap().to_owned()).collect();
    assert_eq!(&names(&ours) - &names(&SessionContext::new()), listed);
}

/// A model as a value is the text of its JSON, whose numbers may differ in their last digits.
fn parsed(value: &Value) -> Value {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or_else(|| value.clone())
}

fn check_twice(sandbox: &Sandbox, Pair { setup, calls: [a, b], is_aggregate }: Pair) {
    let (key, grouping) = if is_aggregate { ("id % 2", "GROUP BY 1") } else { ("id", "") };
    let select = |shown: String| format!("SELECT {key} AS k, {shown} FROM t {grouping}");
    let [only_a, only_b] = [select(format!("{a} AS a")), select(format!("{b} AS b"))];
    let mut together =
        vec![select(format!("{a} AS a, {b} AS b")), format!("SELECT * FROM ({only_a}) x JOIN ({only_b}) y USING (k)")];
    together.extend((!is_aggregate).then(|| format!("SELECT id AS k, a, {b} AS b FROM (SELECT *, {a} AS a FROM t)")));
    let script = [&only_a, &only_b].into_iter().chain(&together).map(|query| format!("{query} ORDER BY k;")).join("");
    let printed = sandbox.sql("--format json", &format!("{VIEW}{setup}{script}")).succeeded().stdout;
    let answers: Vec<Vec<Value>> = serde_json::Deserializer::from_str(&printed).into_iter().try_collect().unwrap();
    let column = |answer: usize, name: &str| Value::from_iter(answers[answer].iter().map(|row| parsed(&row[name])));
    assert_ne!(column(0, "a"), column(1, "b"), "{a} and {b} should differ");
    for (at, query) in together.iter().enumerate() {
        assert_close(query, &column(at + 2, "a"), &column(0, "a"));
        assert_close(query, &column(at + 2, "b"), &column(1, "b"));
    }
}

#[test]
fn two_calls_in_one_query_give_what_each_gives_alone() {
    for sandbox in crate::embedded_and_cluster() {
        write_parts(&sandbox.path("table"), &example(), 2);
        pairs().into_iter().for_each(|pair| check_twice(&sandbox, pair));
    }
}
