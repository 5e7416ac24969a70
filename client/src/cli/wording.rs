//! The flags that errors and warnings may advise: those that the command which is running has.

use clap::CommandFactory;
use fletch_udfs::{UserOption, Wording};

use super::arguments::Arguments;

const FLAGS: [(UserOption, &str); 30] = [
    (UserOption::As, "as"),
    (UserOption::Auto, "auto"),
    (UserOption::Columns, "columns"),
    (UserOption::DateOrder, "date-order"),
    (UserOption::Decimal, "decimal"),
    (UserOption::Delimiter, "delimiter"),
    (UserOption::Drop, "drop"),
    (UserOption::Encoding, "encoding"),
    (UserOption::FirstYear, "first-year"),
    (UserOption::HandleInvalid, "handle-invalid"),
    (UserOption::Header, "header"),
    (UserOption::Input, "input"),
    (UserOption::InputFormat, "input-format"),
    (UserOption::Keep, "keep"),
    (UserOption::MaxK, "max-k"),
    (UserOption::Model, "model"),
    (UserOption::Names, "names"),
    (UserOption::Null, "null"),
    (UserOption::Only, "only"),
    (UserOption::Output, "output"),
    (UserOption::Overwrite, "overwrite"),
    (UserOption::Padding, "padding"),
    (UserOption::Quote, "quote"),
    (UserOption::Scheduler, "scheduler"),
    (UserOption::Sheet, "sheet"),
    (UserOption::SkipRows, "skip-rows"),
    (UserOption::TableVersion, "table-version"),
    (UserOption::TlsCa, "tls-ca"),
    (UserOption::Types, "types"),
    (UserOption::Vectors, "vectors"),
];

pub fn of_command(name: &str) -> Wording {
    let program = Arguments::command();
    let own = program.find_subcommand(name).into_iter().flat_map(|command| command.get_arguments());
    let flags: Vec<&str> = own.chain(program.get_arguments()).filter_map(|argument| argument.get_long()).collect();
    FLAGS.iter().filter(|(_, flag)| flags.contains(flag)).fold(Wording::default(), |wording, (option, flag)| {
        wording.with_value(*option, &format!("--{flag}"), (&format!("--{flag} "), ""))
    })
}

#[cfg(test)]
mod tests {
    use fletch_udfs::Remark;

    use super::*;

    #[test]
    fn every_flag_is_advised_by_some_command_and_only_by_those_that_have_it() {
        let advises =
            |command: &str, option| !Remark::from("").advising("{}", [option]).worded(&of_command(command)).is_empty();
        for (option, flag) in FLAGS {
            assert!(["run", "explore", "fit"].iter().any(|command| advises(command, option)), "--{flag}");
        }
        assert!(!advises("extract", UserOption::Columns) && !advises("sql", UserOption::Overwrite));
    }
}
