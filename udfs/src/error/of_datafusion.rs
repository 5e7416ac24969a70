//! DataFusion's and Arrow's errors as ours. Nothing else reads their text.

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::tokenizer::TokenizerError;

use super::{Error, Reason};
use crate::column_info::METADATA_KEY;
use crate::error;

fn own_within(error: &(dyn std::error::Error + 'static)) -> Option<Error> {
    std::iter::successors(Some(error), |error| error.source()).find_map(|error| error.downcast_ref::<Error>()).cloned()
}

fn classified(message: &str) -> Error {
    // A shuffle's writer passes errors on as Arrow's.
    let message = message.strip_prefix("Arrow error: External error: ").unwrap_or(message);
    let error = Error::new(message);
    if let Some(table) = message.strip_prefix("table '").and_then(|rest| rest.strip_suffix("' not found")) {
        error.because(Reason::NoSuchTable(table.strip_prefix("datafusion.public.").unwrap_or(table).to_owned()))
    } else if message.contains("(os error 28)") {
        error.because(Reason::DiskFull)
    } else if message.contains("Arithmetic overflow: Overflow happened") || message.contains("would exceed max scale") {
        error!("{message}. Cast the operands to DOUBLE.")
    } else if message.starts_with("Cannot project plan column") && message.contains(METADATA_KEY) {
        error!("a vector has other features in a recursive query's two terms. Put vector_to_array around it in both.")
    } else if message.contains("Float64") {
        error.because(Reason::UnsuitableDouble)
    } else {
        error
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::from(&error)
    }
}

#[doc(hidden)]
impl From<&DataFusionError> for Error {
    fn from(error: &DataFusionError) -> Self {
        own_within(error).unwrap_or_else(|| match error.find_root() {
            DataFusionError::ResourcesExhausted(what) => Self::new(what),
            DataFusionError::NotImplemented(what) => classified(&format!("not supported: {what}")),
            DataFusionError::SQL(what, _) => Self::new(what.to_string()),
            root => classified(&root.message()),
        })
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        own_within(&error).unwrap_or_else(|| classified(&error.to_string()))
    }
}

#[doc(hidden)]
impl From<TokenizerError> for Error {
    fn from(cause: TokenizerError) -> Self {
        let error = error!("SQL syntax: {cause}");
        let is_unfinished = ["Unterminated", "EOF"].iter().any(|sign| cause.message.contains(sign));
        if is_unfinished { error.because(Reason::UnfinishedSql) } else { error }
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

#[cfg(test)]
mod tests {
    use datafusion::prelude::SessionContext;
    use datafusion::sql::sqlparser::dialect::GenericDialect;
    use datafusion::sql::sqlparser::tokenizer::Tokenizer;

    use super::*;

    #[tokio::test]
    async fn the_librarys_own_messages_are_told_apart() {
        let reason = async |sql: &str| {
            let rows = async { SessionContext::new().sql(sql).await?.collect().await };
            Error::from(rows.await.unwrap_err()).reason().cloned()
        };
        assert_eq!(reason("SELECT * FROM nowhere").await, Some(Reason::NoSuchTable("nowhere".to_owned())));
        assert_eq!(reason("SELECT 1.5 LIKE 'a%'").await, Some(Reason::UnsuitableDouble));
        assert_eq!(reason("SELECT 1.5 = 'late'").await, Some(Reason::UnsuitableDouble));
        assert_eq!(reason("SELECT 1 / 0").await, None);
        for open in ["SELECT 'a", "SELECT \"a", "SELECT /* a"] {
            let error = Error::from(Tokenizer::new(&GenericDialect, open).tokenize().unwrap_err());
            assert_eq!(error.reason(), Some(&Reason::UnfinishedSql), "{open}");
        }
    }
}
