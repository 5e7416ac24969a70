//! Keeps the manual true: the stage reference and the JSON Schema are made from the code, and the SQL examples run.

use std::fmt::Write;

use fletch_tests::sandbox::repository;
use fletch_tests::tables::example;
use fletch_tests::values::Cell;
use fletch_udfs::definition::{Sql, StageType};
use fletch_udfs::stages::user_types;
use itertools::Itertools;
use serde_json::{Map, Value, json};

pub fn is_blessing() -> bool {
    std::env::var_os("FLETCH_BLESS").is_some()
}

fn assert_current(file: &str, text: &str) {
    if is_blessing() {
        std::fs::write(repository(file), text).unwrap();
    }
    assert!(
        std::fs::read_to_string(repository(file)).unwrap() == text,
        "{file} is out of date. Run with FLETCH_BLESS=1."
    );
}

fn shown(cell: &Cell) -> String {
    match cell {
        Cell::Number(number) => ((number * 1e3).round() / 1e3 + 0.0).to_string(),
        Cell::Text(text) => format!("{text:?}"),
        Cell::List(items) => format!("[{}]", items.iter().map(shown).join(", ")),
        Cell::Null | Cell::Map(_) => "null".to_owned(),
    }
}

/// The words that a parameter may be, wherever its schema lists them.
fn choices(schema: &Value) -> Vec<String> {
    let own = schema["enum"].as_array().into_iter().flatten().chain([&schema["const"]]).filter_map(Value::as_str);
    let inner = ["oneOf", "anyOf"].iter().filter_map(|key| schema[key].as_array()).flatten().flat_map(choices);
    own.map(|word| format!("`{word}`")).chain(inner).collect()
}

fn section(stage: StageType) -> String {
    let mut text =
        format!("\n## {}\n\n{}\n\n| Parameter | Default | Meaning |\n|---|---|---|\n", stage.name, stage.description());
    for (name, schema) in stage.json_schema()["properties"].as_object().unwrap() {
        let default = match &schema["default"] {
            Value::Null => String::new(),
            Value::String(word) if word.is_empty() => String::new(),
            Value::String(word) => format!("`{word}`"),
            other => format!("`{other}`"),
        };
        let meaning =
            schema["description"].as_str().unwrap_or_else(|| panic!("{}.{name} is not described", stage.name));
        let words =
            choices(schema).into_iter().filter(|word| !word.contains(".inf") && !word.contains(".nan")).join(", ");
        let is_spelt_out = words.is_empty() || meaning.contains(words.split(", ").last().unwrap());
        let words = if is_spelt_out { String::new() } else { format!(" One of {words}.") };
        writeln!(text, "| `{name}` | {default} | {}{words} |", meaning.replace('\n', " ").replace('|', "\\|")).unwrap();
    }
    let out = Cell::from(&crate::every_stage::output(stage, &example(), 1)["out"]);
    let skipped_any = out.items().len() < example().num_rows();
    let result = if skipped_any { "The first row that is kept" } else { "Row 2" };
    writeln!(
        text,
        "\n```yaml\n{}\n```\n\n{result} gives `{}`.",
        stage.example,
        shown(&out.items()[usize::from(!skipped_any)])
    )
    .unwrap();
    match stage.sql {
        Sql::Fitted(prefix) => writeln!(text, "In SQL: `{prefix}_transform`."),
        Sql::Invertible(prefix) => writeln!(text, "In SQL: `{prefix}_transform`, `{prefix}_inverse_transform`."),
        Sql::Plain { name, .. } | Sql::Joining { name, .. } => writeln!(text, "In SQL: `{name}`."),
        Sql::None => Ok(()),
    }
    .unwrap();
    text
}

#[test]
fn the_stage_reference_is_current() {
    let (table, stages) = (example(), user_types().sorted_by_key(|stage| stage.name).collect_vec());
    let names = table.schema_ref().fields().iter().map(|field| field.name().as_str()).skip(1).collect_vec();
    let row = |row: usize| {
        names.iter().map(|name| format!("`{}`", shown(&Cell::from(&table[*name]).items()[row]))).join(" | ")
    };
    let text = format!(
        "# Stages

<!-- Made from the code. To update it: FLETCH_BLESS=1 cargo test --workspace manual -->

A pipeline file lists stages under `stages:`, and [pipeline.schema.json](pipeline.schema.json) lets an editor check it.
Names, defaults and answers are Spark ML's; [Coming from Spark](spark.md) lists the differences. With
`replaceColumns: true` beside `stages:`, an output may take the name of a column that exists.

{}

The examples are fitted on a table of 40 rows that starts:

| {} |\n|{}\n| {} |\n| {} |\n{}",
        stages.iter().map(|stage| format!("[{}](#{})", stage.name, stage.name.to_lowercase())).join(" ·\n"),
        names.join(" | "),
        "---|".repeat(names.len()),
        row(0),
        row(1),
        stages.iter().map(|stage| section(*stage)).join(""),
    );
    assert_current("docs/stages.md", &text);
}

#[test]
fn the_json_schema_is_current() {
    let stages: Map<String, Value> = user_types().map(|stage| (stage.name.to_owned(), stage.json_schema())).collect();
    let stage = json!({"type": "object", "minProperties": 1, "maxProperties": 1, "additionalProperties": false, "properties": stages});
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Fletch pipeline",
        "type": "object",
        "required": ["stages"],
        "additionalProperties": false,
        "properties": {
            "replaceColumns": {"type": "boolean", "description": "An output takes the place of a column of its name."},
            "stages": {"type": "array", "items": stage},
        },
    });
    assert_current("docs/pipeline.schema.json", &format!("{schema:#}\n"));
}

#[test]
fn the_sql_examples_run_embedded_and_on_a_cluster() {
    let page = std::fs::read_to_string(repository("docs/sql.md")).unwrap();
    let script = page.split("```sql\n").skip(1).map(|block| block.split("```").next().unwrap()).join("");
    assert!(script.matches(';').count() >= 15);
    for sandbox in crate::embedded_and_cluster() {
        sandbox.copy_in("examples/flights");
        assert!(sandbox.sql("", &script).succeeded().stdout.contains("explained_variance"));
    }
}
