//! Whether a statement's answer depends on how a column's values are spelt, as `length(v)` does for `1.10`.

use super::functions::OF_TEXT;
use super::parse::{Item, Select, Term};
use super::typed::Type;

impl Term {
    /// Whether its value can be that of one of the columns, unchanged.
    fn passes_on(&self, columns: &[String]) -> bool {
        match self {
            Self::Column(name) => columns.iter().any(|column| column.eq_ignore_ascii_case(name)),
            Self::Constant(..) => false,
            Self::Call { name, arguments, .. } => {
                let is_result = |at: usize| match name.as_str() {
                    "case" | "if" => at % 2 == 1 || at + 1 == arguments.len(),
                    "coalesce" | "nvl" | "ifnull" | "nullif" | "greatest" | "least" => true,
                    _ => false,
                };
                arguments.iter().enumerate().any(|(at, argument)| is_result(at) && argument.passes_on(columns))
            }
        }
    }

    fn text_arguments(&self) -> &[Term] {
        let Self::Call { name, arguments, .. } = self else { return &[] };
        let listed = OF_TEXT.iter().find(|(names, ..)| names.contains(&name.as_str()));
        match (name.as_str(), &arguments[..]) {
            ("||" | "concat" | "concat_ws" | "like" | "rlike" | "regexp_replace" | "split" | "string", _)
            | ("cast" | "try_cast", [_, Self::Constant(_, Type::Text)]) => arguments,
            _ => &arguments[..listed.map_or(0, |(_, (texts, _), ..)| *texts).min(arguments.len())],
        }
    }
}

impl Select {
    /// `columns` hold one column's values. Afterwards they are those of the result that do.
    pub fn reads_as_text(&self, columns: &mut Vec<String>) -> bool {
        let mut reads = self.inner.as_ref().is_some_and(|inner| inner.reads_as_text(columns));
        let named = self
            .items
            .iter()
            .filter_map(|item| if let Item::Named(term, name) = item { Some((term, name)) } else { None });
        for term in named.clone().map(|(term, _)| term).chain(&self.filter) {
            term.visit(&mut |part| reads |= part.text_arguments().iter().any(|text| text.passes_on(columns)));
        }
        let copies: Vec<_> =
            named.clone().filter(|(term, _)| term.passes_on(columns)).map(|(_, name)| name.clone()).collect();
        columns.retain(|column| !named.clone().any(|(_, name)| name.eq_ignore_ascii_case(column)));
        columns.extend(copies);
        reads
    }
}
