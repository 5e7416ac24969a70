//! The benchmark's peer for reading CSV: `datafusion-csv FILE SQL`, where the file is the table `t`.

use datafusion::prelude::{CsvReadOptions, SessionContext};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, file, sql] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: datafusion-csv FILE SQL".into());
    };
    let context = SessionContext::new();
    context.register_csv("t", file, CsvReadOptions::new()).await?;
    let mut writer = datafusion::arrow::json::ArrayWriter::new(std::io::stdout());
    for batch in context.sql(sql).await?.collect().await? {
        writer.write(&batch)?;
    }
    Ok(writer.finish()?)
}
