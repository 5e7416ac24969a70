//! Spark's recorded answers, through `fletch fit` and `fletch transform`.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, NullArray, RecordBatch, StringArray,
};
use datafusion::arrow::datatypes::Float64Type;
use fletch_tests::sandbox::{Sandbox, files_under, repository};
use fletch_tests::tables::{ids, sparse, table, tokens};
use fletch_tests::values::Cell;
use serde_json::{Value, json};

/// JSON has no NaN or infinity, so those arrive as YAML spells them.
fn number(value: &Value) -> Option<f64> {
    match value.as_str() {
        Some(".nan") => Some(f64::NAN),
        Some(".inf") => Some(f64::INFINITY),
        Some("-.inf") => Some(f64::NEG_INFINITY),
        _ => value.as_f64(),
    }
}

fn cell(value: &Value) -> Cell {
    match value {
        Value::Array(items) => Cell::List(items.iter().map(cell).collect()),
        Value::Object(_) => {
            let part = |name| cell(&value[name]).numbers();
            Cell::sparse(part("size")[0] as usize, &part("indices"), &part("values"))
        }
        _ => number(value).map_or_else(|| value.into(), Cell::Number),
    }
}

fn column(values: &[Value]) -> ArrayRef {
    let is_text = |value: &Value| value.is_string() && number(value).is_none();
    let lists = || values.iter().map(Value::as_array);
    match values.iter().find(|value| !value.is_null()) {
        None => Arc::new(NullArray::new(values.len())),
        Some(Value::Object(_)) => sparse(&values.iter().map(|value| cell(value).numbers()).collect::<Vec<_>>()),
        Some(Value::Array(_)) if lists().flatten().flatten().any(is_text) => {
            tokens(lists().map(|row| Some(row?.iter().filter_map(Value::as_str))))
        }
        Some(Value::Array(_)) => Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(
            lists().map(|row| Some(row?.iter().map(number))),
        )),
        Some(Value::Bool(_)) => Arc::new(values.iter().map(Value::as_bool).collect::<BooleanArray>()),
        _ if values.iter().any(is_text) => Arc::new(values.iter().map(Value::as_str).collect::<StringArray>()),
        _ if values.iter().all(|value| value.is_null() || value.is_i64()) => {
            Arc::new(values.iter().map(Value::as_i64).collect::<Int64Array>())
        }
        _ => Arc::new(values.iter().map(number).collect::<Float64Array>()),
    }
}

fn with_ids(columns: &Value) -> RecordBatch {
    let columns = columns.as_object().unwrap().iter();
    let mut columns: Vec<_> =
        columns.map(|(name, values)| (name.as_str(), column(values.as_array().unwrap()))).collect();
    columns.insert(0, ("id", ids(columns[0].1.len())));
    table(columns)
}

/// Negates each component that points away from the wanted one.
fn with_signs_of(got: &Cell, want: &Cell) -> Cell {
    let [got, want] = [got, want].map(|rows| rows.items().iter().map(Cell::numbers).collect::<Vec<_>>());
    let sign = |at: usize| got.iter().zip(&want).map(|(got, want)| got[at] * want[at]).sum::<f64>().signum();
    let turned = |row: &Vec<f64>| row.iter().enumerate().map(|(at, value)| value * sign(at)).collect::<Vec<_>>();
    got.iter().map(turned).collect::<Vec<_>>().into()
}

fn fault(sandbox: &Sandbox, case: &Value) -> Option<String> {
    sandbox.write_parquet("train.parquet", &with_ids(&case["train"]));
    sandbox.write_parquet("test.parquet", &with_ids(case.get("test").unwrap_or(&case["train"])));
    sandbox.write("pipeline.yaml", json!({"stages": case["stages"]}).to_string());
    let mut ended = sandbox.run("fit pipeline.yaml train.parquet --model model --overwrite");
    if ended.status.success() {
        ended = sandbox.run("transform model test.parquet --output out --overwrite");
    }
    if let Some(words) = case["error"].as_array() {
        let says = |word: &Value| ended.stderr.to_lowercase().contains(&word.as_str().unwrap().to_lowercase());
        return (ended.status.code() != Some(1) || !words.iter().all(says))
            .then(|| format!("not refused with {words:?}: {}", ended.stderr));
    } else if !ended.status.success() {
        return Some(ended.stderr);
    }
    let out = sandbox.read_parquet("out");
    case["expect"].as_object().unwrap().iter().find_map(|(name, want)| {
        let (got, want) = (Cell::from(&out[name.as_str()]), cell(want));
        let is_sign_free = case["signFree"].as_array().is_some_and(|names| names.contains(&json!(name)));
        let got = if is_sign_free { with_signs_of(&got, &want) } else { got };
        Some(format!("{name}{}", got.difference(&want, case["tolerance"].as_f64().unwrap_or(1e-9))?))
    })
}

fn check_all(sandbox: &Sandbox) {
    let folder = repository("tests/spark/cases");
    let read = |file: &String| -> Vec<Value> {
        let options = serde_saphyr::options! { strict_booleans: true, non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::AsString };
        serde_saphyr::from_str_with_options(&std::fs::read_to_string(folder.join(file)).unwrap(), options).unwrap()
    };
    let cases: Vec<Value> = files_under(&folder).iter().flat_map(read).collect();
    assert!(cases.len() >= 200, "only {} cases were found", cases.len());
    let faults: Vec<_> =
        cases.iter().filter_map(|case| Some(format!("{}: {}", case["name"], fault(sandbox, case)?))).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn embedded_gives_sparks_answers() {
    check_all(&crate::embedded());
}

#[test]
fn a_cluster_gives_sparks_answers() {
    check_all(&crate::embedded().on_cluster());
}
