//! The examples, run as their READMEs say.

use fletch_tests::values::{Cell, assert_close};

#[test]
fn every_listed_command_runs() {
    let sandbox = crate::embedded();
    sandbox.copy_in("examples");
    let readme = sandbox.read("examples/README.md");
    let commands: Vec<_> = readme.split('`').filter_map(|code| code.strip_prefix("fletch ")).collect();
    let results: Vec<_> = commands.iter().map(|command| sandbox.json(command)).collect();
    let [flights, _, categorical, numeric, tfidf] = &results[..] else { panic!("{commands:?}") };

    assert_eq!((flights["experiments"].as_object().unwrap().len(), &flights["fitScans"]), (7, &3.into()));
    let auc = |result: &serde_json::Value| result["linearBaseline"]["auc"].as_f64().unwrap();
    let results = flights["experiments"].as_object().unwrap();
    assert!(results.iter().all(|(name, result)| name == "auto" || auc(result) < auc(&results["auto"])));
    assert!(sandbox.path("examples/flights/out/report.html").exists());
    assert_eq!(
        [categorical, numeric, tfidf].map(|result| result["rowsWritten"].as_u64().unwrap()),
        [21_049, 21_049, 16]
    );
    assert_eq!(sandbox.rows("SELECT DISTINCT cardinality(features['indices']) FROM 'out/hot.parquet'"), "3");
    assert_eq!(
        sandbox.rows("SELECT count(delay_filled), count(DISTINCT distance_quartile) FROM 'out/bins.csv'"),
        "21049,4"
    );
    assert!(tfidf["stages"][4]["selection"]["selectedNames"].to_string().contains("storm"));
}

#[test]
fn the_turbofan_study_runs_from_a_raw_log() {
    let readings = fletch_tests::tables::points(120, 24, 9);
    let line = |(row, values): (usize, &Vec<f64>)| {
        format!(
            "{} {} {}  \n",
            row / 30 + 1,
            row % 30 + 1,
            values.iter().map(|value| format!("{value:.3}")).collect::<Vec<_>>().join(" ")
        )
    };
    for sandbox in crate::embedded_and_cluster() {
        sandbox.copy_in("examples/turbofan");
        sandbox.write("train.txt", readings.iter().enumerate().map(line).collect::<String>());
        let result = sandbox.json("fit examples/turbofan/pipeline.yaml train.txt --model m --output out.parquet");
        assert_eq!(
            (&result["stages"][3]["pca"]["originalDimension"], &result["rowsWritten"]),
            (&24.into(), &120.into())
        );
        // Sensor 2 is the fifth reading, and unit 2's fifth cycle is row 34.
        let window_mean = readings[31..=34].iter().map(|row| (row[4] * 1e3).round() / 1e3).sum::<f64>() / 4.0;
        let query = "SELECT [max(s2) FILTER (WHERE unit = 2 AND cycle = 5), min(PCA_10_scaled), max(PCA_10_scaled), avg(PCA_1_z),
            stddev(PCA_1_z), corr(PCA_1, PCA_2)] AS checks FROM 'out.parquet'";
        assert_close(
            "checks",
            &sandbox.sql("--format json", query).json()[0]["checks"],
            Cell::from(vec![window_mean, 0.0, 1.0, 0.0, 1.0, 0.0]),
        );
    }
}
