//! The options that errors and warnings may advise, as Python spells them.

use fletch_udfs::UserOption::*;
use fletch_udfs::Wording;

pub fn wording() -> Wording {
    let texts = [
        (DateOrder, "date_order"),
        (Decimal, "decimal"),
        (Delimiter, "delimiter"),
        (Encoding, "encoding"),
        (InputFormat, "format"),
        (Null, "null"),
        (Padding, "padding"),
        (Quote, "quote"),
        (Sheet, "sheet"),
    ];
    let others = [
        (FirstYear, "first_year"),
        (Names, "names"),
        (SkipRows, "skip_rows"),
        (TableVersion, "version"),
        (Types, "types"),
    ];
    let reading = texts.map(|option| (option, "'")).into_iter().chain(others.map(|option| (option, "")));
    let reading = reading.fold(Wording::default(), |wording, ((option, key), quote)| {
        let around = (&*format!("fletch.read(..., {key}={quote}"), &*format!("{quote})"));
        wording.with_value(option, &format!("fletch.read(..., {key}=...)"), around)
    });
    reading
        .with(Header, "fletch.read(..., header=True)")
        .with(Columns, "select(...)")
        .with(Overwrite, "overwrite=True")
        .with(Scheduler, "fletch.connect")
        .with(TlsCa, "fletch.connect(..., tls_ca=...)")
        .with_value(Vectors, "vectors=", ("vectors='", "'"))
}

/// For `extract`, `explore`, `profile` and `AutoFeatures`.
pub fn of_studies() -> Wording {
    wording()
        .with(Auto, "auto=True")
        .with(Drop, "drop=")
        .with(Keep, "keep=")
        .with(MaxK, "max_k=")
        .with_value(As, "as_=", ("as_=", ""))
        .with_value(HandleInvalid, "handle_invalid=", ("handle_invalid='", "'"))
}

pub fn of_run() -> Wording {
    wording().with(Input, "input=").with(Only, "only=").with(Output, "output=")
}

pub fn of_saving() -> Wording {
    Wording::default().with(Overwrite, "write().overwrite().save(...)")
}
