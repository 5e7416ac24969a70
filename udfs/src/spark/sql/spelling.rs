//! How much a statement's answer depends on whether a column was text: `length(v)` and `v = u` tell `1.10` from `1.1`.

use super::functions::{DATE_PARTS, MATH};
use super::parse::{Item, Select, Term};
use super::typed::Type;

/// These make a number or a date of text before they use it, or do not look at it.
const BY_VALUE: &str = "+ - * / % div mod pmod negative positive abs floor ceil ceiling round isnan and or not \
    datediff to_date date";
const BY_ORDER: &str = "< <= > >= greatest least";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reliance {
    /// It computes with the column.
    Value,
    /// It asks whether there is a value, and `NA` as text is one.
    Presence,
    /// It casts the column to a float, which `TRUE` as text is not.
    Digits,
    /// It may read the column as text, so `1.10` and `1.1` differ.
    Spelling,
    /// It treats numbers in one way and text in another, so even `9` and `10` do.
    Type,
}

fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|own| own == name)
}

impl Term {
    /// Whether its value can be that of a column, unchanged, that is one of those meant.
    fn passes_on(&self, is_meant: &impl Fn(&str) -> bool) -> bool {
        match self {
            Self::Column(name) => is_meant(name),
            Self::Constant(..) => false,
            Self::Call { arguments, .. } => {
                arguments.iter().enumerate().any(|(at, argument)| self.may_give(at) && argument.passes_on(is_meant))
            }
        }
    }

    fn may_give(&self, argument: usize) -> bool {
        let Self::Call { name, arguments, .. } = self else { return false };
        match name.as_str() {
            "case" | "if" => argument % 2 == 1 || argument + 1 == arguments.len(),
            _ => is_among("coalesce nvl ifnull nullif greatest least", name),
        }
    }

    /// Of this call alone, on those of its arguments that are meant.
    fn reliance(&self, is_meant: &impl Fn(&str) -> bool) -> Reliance {
        let Self::Call { name, arguments, .. } = self else { return Reliance::Value };
        let name = name.as_str();
        let may_be_text = |term: &Term| matches!(term, Self::Constant(_, Type::Text)) || term.passes_on(&|_| true);
        let converts = is_among(BY_VALUE, name)
            || MATH.iter().any(|(names, ..)| names.contains(&name))
            || DATE_PARTS.iter().any(|(names, _)| names.contains(&name));
        let cast_to = match (name, &arguments[..]) {
            ("cast" | "try_cast", [_, Self::Constant(_, to)]) => Some(*to),
            ("boolean", _) => Some(Type::Boolean),
            ("float" | "double", _) => Some(Type::Double),
            _ => None,
        };
        match name {
            _ if converts || !arguments.iter().any(|argument| argument.passes_on(is_meant)) => Reliance::Value,
            _ if cast_to == Some(Type::Boolean) => Reliance::Type,
            _ if matches!(cast_to, Some(Type::Float | Type::Double)) => Reliance::Digits,
            _ if is_among(BY_ORDER, name) && arguments.iter().all(may_be_text) => Reliance::Type,
            // For those that pass it on, what becomes of their result counts too.
            _ if is_among("isnull isnotnull coalesce nvl ifnull", name) => Reliance::Presence,
            _ if is_among("case if", name) => Reliance::Value,
            _ => Reliance::Spelling,
        }
    }
}

impl Select {
    /// `columns` hold one column's values. Afterwards they are those of the result that do.
    pub fn reliance_on(&self, columns: &mut Vec<String>) -> Reliance {
        let mut most = self.inner.as_ref().map_or(Reliance::Value, |inner| inner.reliance_on(columns));
        let mut look_at = |term: &Term, columns: &[String]| {
            let is_meant = |name: &str| columns.iter().any(|column| column.eq_ignore_ascii_case(name));
            term.visit(&mut |part| most = most.max(part.reliance(&is_meant)));
            term.passes_on(&is_meant)
        };
        self.filter.iter().for_each(|filter| _ = look_at(filter, columns));
        // An item can use the names of those before it.
        let (mut in_reach, mut copies) = (columns.clone(), Vec::new());
        for item in &self.items {
            let Item::Named(term, name) = item else { continue };
            columns.retain(|column| !name.eq_ignore_ascii_case(column));
            if look_at(term, &in_reach) {
                in_reach.push(name.clone());
                copies.push(name.clone());
            }
        }
        columns.extend(copies);
        most
    }
}
